"""The screening's tuned numbers, with what each trades.

Evidence and costs are log odds, and lengths are in frames. A point's reach is its usual distance to its neighbours.
"""

from typing import TYPE_CHECKING

from gpdm_torch.filling.screening import released_tuning

# Sound motion
NEIGHBOURS = 6  # that testify about a point: more are slower, fewer are swayed by one bad neighbour
TAILS = 4.0  # degrees of freedom of every Student's t: fewer forgive more
USUAL = 0.8  # the quantile of the errors that sets a scale: higher covers rarer motion, lower survives more faults
LOCAL = 15  # the length of a passage: scales widen where one is restless, and a level that outlasts one is real
FINEST = 0.003  # reaches: no step's scale is smaller, so that nothing negligible is a fault
HASTE = 0.1  # of a signal's speed, added to the scale of its steps: it spares impacts and an unsteady clock
SLACK = 0.03  # reaches, added to the scale of a pose: it spares rare poses

# Faults
SIZES = (0.03, 0.1, 0.3, 1.0, 3.0)  # of a displacement, in reaches, all equally likely
SWITCH = 7.0  # the cost of a marker's going wrong, or right again: higher changes fewer sound points
SLIDE = 3.5  # the same for a tracker on video, which often slides off
LEAP = 3.0  # the most that a change earns at an abrupt step. It is under both, so one step alone proves no fault
LINGER = 0.3  # the cost of each wrong frame: higher keeps the repairs around a step shorter
TEMPER = 0.3  # the weight of a frame's pose and score, since neighbouring frames are not separate witnesses
TRUSTED_SCORE = 0.25  # of the recording's good scores: a point with a lower score is no evidence, however it moves

# The edges of gaps
EDGE = 8  # how far a bad edge reaches, the shortest gap that has edges, and the longest tap
RARE = 0.05  # the odds of a bad edge, until the recording's own edges say otherwise
WARY = 0.45  # the odds from which no edge is believed: lower spoils fewer fills, and changes more sound points

# Swaps
SWAP = 8.0  # the cost of each exchange of labels
ABRUPT = 10.0  # the most that one step or pose can say for an exchange
GRADUAL = 3.0  # the most that an ordinary step or pose can say against an exchange
BULK = 3.0  # median errors, the most that a distance's scale can be: it holds through a long swap
LEAPS = 6  # a point's abrupt steps that do not yet cheapen the next, so that it can be swapped several times
REVERSAL = 1.5  # times the evidence from the line between two points, which speaks for them both
STEADY = 0.5  # the cosine above which a body has kept its heading through a gap
BEGINNING = 0.15  # the share of a recording at its start that may be taken to have the wrong labels

# Lone signals
DISTINCT = 5.0  # how many times one thing must exceed another to be of a different order: higher spares more events
NOISELESS = 1e-4  # of a signal's range: if its fourth differences are smaller, it was drawn or filtered
DEGREES = 1.0  # a smaller displacement of an angle is negligible

# The verdict
SURE = 0.9  # how far the chain is believed, and how often a quick fill lies within its error
SUDDEN = 0.6  # the jolt, as a share of a displacement or a step, that real motion does not reach
JITTER = 3.0  # times a point's usual jolt, under which none is sudden: higher leaves more small faults as doubts
GROSS = 8.0  # the scale of a fault's distance from its fill, in that fill's errors
DOUBTFUL = 0.2  # the probability from which a frame is weighed, and listed if it is left alone

# Limits
PASSES = 3  # of a search, each without the points that the last one suspected
SHORTEST = 16  # a point with fewer sound frames is not judged
STATES = 8  # nor is a channel with no more values than this
LOOSE = 0.2  # of a distance and of a point's travel: if every distance varies by more, the points are no body
ERRATIC = 0.3  # points whose distances change by this many reaches in a frame
MANY = 0.05  # the share of faults at which a repair comes with a warning
MOST = 0.25  # and at which there is none. Neither counts the faults that a tracker admits to

if not TYPE_CHECKING:  # or a misspelt name would pass the type checker

    def __getattr__(name: str) -> float:
        """A number that only an earlier release had can still be imported."""
        return getattr(released_tuning, name)
