"""The numbers of the earlier screening in `released`, as they were released."""

ABRUPT = 10.0  # the most that one step can say. It is less than START, so a lone real step is never a fault
AGAIN = 7.0  # the cost of another jump inside a fault
CANCEL = 0.05  # what may be left of two steps' squares for them to explain any length of ordinary poses between
CUT = 0.0  # the evidence above which a fault may begin or end at a step
DEEP = 0.9  # the quantile of the bad edges' depths that the others are then given
ECHO = 4.0  # the evidence from a step back that undoes the step away, over that from one in any direction
EDGE = 8  # how far a bad edge reaches
EDGES = (2.0, 0.2)  # imagined sound and bad edges of gaps, which are counted with the recording's own
EXCESS = 0.3  # times the logarithm of what a step would say beyond that
GRADUAL = 3.0  # the most that an ordinary step can say against a fault
HABIT = 1.6  # times the log odds from those counts: over 1, it leaves sound recordings alone and doubts bad ones
HELD = 15.0  # the most that a held value can say: less than a long fault costs, so that a rest stays
LENGTH = 1.5  # times the logarithm of a fault's length
LINGER = 0.1  # the cost of each frame of a fault in which the pose is not strange
LONG = 24  # a gap whose edges count in full
LOOKBACK = 24  # such steps inside one fault
MARGIN = 2  # and what is added to a shallower one that was found, since a fault fades out unseen
POSE = 8.0  # the most that a strange pose can say
SCORED = 5.0  # the further cost of a bad edge beside doubted frames, where the tracker has drawn the line itself
START = 13.0  # the cost of a fault: higher changes fewer sound points, and misses more small faults
START_AT_END = 8.0  # the same for a short one at an end of the recording, where only one step can show it
WARY = 0.45  # the odds of a bad edge from which none is believed: lower spoils fewer fills, and changes sound points

# Nothing uses these any more. They stay so that a program that imports them still runs.
ALIKE = 0.3
GOOD_SCORE = 0.75
START_DOUBTED = 9.0
SWAY = 0.04
VAGUE = 0.15
WITNESSES = 25
