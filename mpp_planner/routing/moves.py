"""The routers' output: (K, 3) rows of moves, each legal once those before it are done."""

SLIDE = 0
"""(SLIDE, a, b): the robot on slot a takes the link to the empty slot b."""

CYCLE = 1
"""(CYCLE, a, b): the robot on a moves to b together with the rows after it, until b is the
first row's a. All their links are straight."""

TURN = 2
"""(TURN, loop, steps): every robot on the loop advances that many slots."""
