"""The screening's tuned numbers, with what each trades. Evidence and costs are log odds, and lengths are frames."""

# The sound model
NEIGHBOURS = 6  # whose distances testify about a point: more are slower, fewer are swayed by one bad neighbour
TAILS = 4.0  # degrees of freedom of every Student's t: fewer forgive more
USUAL = 0.8  # the quantile of the errors that sets a scale: higher covers rarer motion, lower survives more faults
LOCAL = 15  # the window in which a restless passage widens the scales
FINEST = 0.003  # of a point's reach: no scale is smaller, so that nothing negligible is a fault
HASTE = 0.1  # of a point's speed, added to the scale of its steps: it spares impacts
SWAY = 0.04  # the same for its distances
SLACK = 0.02  # of a distance, added to its scale: it spares rare poses
BULK = 3.0  # median errors, the most that a distance's scale can be: it holds for a point that is wrong half the time

# The fault model
SIZES = (0.03, 0.1, 0.3, 1.0, 3.0)  # of a displacement, in reaches, all equally likely
ABRUPT = 10.0  # the most that one step can say. It is less than START, so a lone real step is never a fault
EXCESS = 0.3  # times the logarithm of what a step would say beyond that
GRADUAL = 3.0  # the most that an ordinary step can say against a fault
POSE = 8.0  # the most that a strange pose can say
HELD = 15.0  # the most that a held value can say: less than a long fault costs, so that a rest stays
START = 13.0  # the cost of a fault: higher changes fewer sound points, and misses more small faults
START_AT_END = 8.0  # the same for a short one at an end of the recording, where only one step can show it
START_DOUBTED = 9.0  # the same for frames that their tracker doubts
EDGES = (2.0, 0.2)  # imagined sound and bad edges of gaps, which are counted with the recording's own
SCORED = 5.0  # the further cost of a bad edge beside doubted frames, where the tracker has drawn the line itself
HABIT = 1.6  # times the log odds from those counts: over 1, it leaves sound recordings alone and doubts bad ones
EDGE = 8  # how far a bad edge reaches
LONG = 24  # a gap whose edges count in full
WARY = 0.45  # the odds of a bad edge from which none is believed: lower spoils fewer fills, and changes sound points
DEEP = 0.9  # the quantile of the bad edges' depths that the others are then given
MARGIN = 2  # and what is added to a shallower one that was found, since a fault fades out unseen
AGAIN = 7.0  # the cost of another jump inside a fault
LENGTH = 1.5  # times the logarithm of a fault's length
LINGER = 0.1  # the cost of each frame of a fault in which the pose is not strange
WITNESSES = 25  # the most frames of one fault whose scores count, as a tracker that doubts one doubts the next
ECHO = 4.0  # the evidence from a step back that undoes the step away, over that from one in any direction
CANCEL = 0.05  # what may be left of two steps' squares for them to explain any length of ordinary poses between
SWAP = 8.0  # the cost of each exchange of labels
VAGUE = 0.15  # reaches: across a gap with a wider scale the sizes grow with it, or far animals could not be told apart
LEAPS = 6  # a point's abrupt steps that do not yet cheapen the next
ALIKE = 0.3  # the log variance by which two animals' ties may loosen when their steps say that they changed places
REVERSAL = 1.5  # times the evidence from the line between two points, which speaks for them both
STEADY = 0.5  # the cosine above which a body has kept its heading through a gap
BEGINNING = 0.15  # the share of a recording at its start that may be taken to have the wrong labels

# Lone signals
DISTINCT = 5.0  # how many times a jolt must exceed another to be of a different order: higher spares more events
DEGREES = 1.0  # a smaller displacement of an angle is negligible
LOOSE = 0.25  # of a distance: a point whose steadiest one varies by more has no body around it
DOUBTFUL = 0.05  # the probability from which a stretch that is left alone is listed

# The search
CUT = 0.0  # the evidence above which a fault may begin or end at a step
LOOKBACK = 24  # such steps inside one fault
PASSES = 3  # each without the testimony of the points that the last one suspected

# A tracker's scores
GOOD_SCORE = 0.75  # the quantile of a recording's scores that counts as certain
TRUSTED_SCORE = 0.5  # of that: the score below which a point is more likely wrong than right

# What cannot be judged
SHORTEST = 16  # a point with fewer sound frames
STATES = 8  # a channel with no more values than this
ERRATIC = 0.3  # points whose distances change by this many reaches in a frame
MANY = 0.05  # the share of faults at which a repair comes with a warning
MOST = 0.25  # and at which there is none. Neither counts the faults that a tracker admits to
