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
EDGES = (2.0, 0.2)  # imagined sound and bad edges of gaps, which are counted with the recording's own
SCORED = 5.0  # the further cost of a bad edge beside doubted frames, where the tracker has drawn the line itself
HABIT = 1.6  # times the log odds from those counts: over 1, it leaves sound recordings alone and doubts bad ones
EDGE = 8  # how far a bad edge reaches
WARY = 0.45  # the odds of a bad edge from which none is believed: lower spoils fewer fills, and changes sound points
AGAIN = 7.0  # the cost of another jump inside a fault, and so the evidence that makes a step abrupt
LENGTH = 1.5  # times the logarithm of a fault's length
LINGER = 0.1  # the cost of each frame of a fault in which the pose is not strange
RARE = 0.0005  # lone steps a frame: in a point that takes more, a fault's length costs more
ECHO = 4.0  # the evidence from a step back that undoes the step away, over that from one in any direction
SWAP = 8.0  # the cost of each exchange of labels
VAGUE = 0.15  # reaches: across a gap with a wider scale the sizes grow with it, or far animals could not be told apart
LEAPS = 6  # a point's abrupt steps that do not yet cheapen the next
ALIKE = 0.3  # the log variance by which two animals' ties may loosen when their steps say that they changed places
REVERSAL = 1.5  # times the evidence from the line between two points, which speaks for them both
STEADY = 0.5  # the cosine above which a body has kept its heading through a gap
BEGINNING = 0.15  # the share of a recording at its start that may be taken to have the wrong labels

# Lone signals
DISTINCT = 5.0  # how many times a jolt must exceed another to be of a different order: higher spares more events
LOOSE = 0.2  # of a distance and of a point's travel: if every distance varies by more, the points are no body
DEGREES = 1.0  # a smaller displacement of an angle is negligible

# The verdict
SURE = 0.8  # the most that the screening is believed, that a stretch is wrong or that a queried frame is sound
DOUBTFUL = 0.1  # the probability from which a stretch that is left alone is listed
GROSS = 8.0  # the scale of a fault's distance from its fill, in that fill's errors
AROUND = 3  # the frames on each side of a tracker's abrupt step that are queried

# The search
LOOKBACK = 24  # the steps inside one fault at which another might begin or end
PASSES = 3  # each without the testimony of the points that the last one suspected

# A tracker's scores
TRUSTED_SCORE = 0.25  # of the recording's good scores: a point with a lower score is suspect, however it moves

# What cannot be judged
SHORTEST = 16  # a point with fewer sound frames
STATES = 8  # a channel with no more values than this
ERRATIC = 0.3  # points whose distances change by this many reaches in a frame
MANY = 0.05  # the share of faults at which a repair comes with a warning
MOST = 0.25  # and at which there is none. Neither counts the faults that a tracker admits to
