"""The numbers that were chosen by experiment and are not settings, with what each trades.

A checkpoint does not store them, yet `impute` uses them. To change one, make it a setting whose default is this value.
Lengths are in frames.
"""

# Gaps
SHORT_GAP = 10  # up to here time alone is a rival, so such gaps get a blend of their own
LONGEST_GAP = 600  # that one regression fills: longer costs memory, shorter makes seams
MERGED_SPAN = 120  # gaps that fit into it share a regression: longer is quicker, and leaves each fewer examples
CONTEXT = (0, 1, 2, 3, 4, 5, 6, 8, 11, 15, 21, 30, 45, 70)  # ranks of the seen frames that are used on each side

# Interpolation in time
LENGTHSCALES = (1e-3, 1.2, 2.5, 5, 10, 20, 45, 110, 300, 1000)  # the first is white noise; more fit closer, slower
SPECTRUM_WINDOWS = (12, 24)  # the least and most that a spectrum is fitted to: more are steadier and slower
SPECTRUM_STEPS, SPECTRUM_INERTIA = 7, 0.3  # more steps suit the next frame, and a long gap less
STEPS_FROM_PEERS = 2  # for a spectrum that starts from other markers': more suit its own channel, slower
GLITCH = 30  # how much one window may explain, in observations: less ignores glitches, and lively passages too
LOCAL_STEPS, LOCAL_INERTIA = 2, 3.0  # how far a gap adapts the spectrum: further is truer to it, and noisier

# Regression
DRIFTS = (3.0, 12.0, 60.0)  # lengthscales of the terms that join a fill to its ends
NOISE = 0.02  # the weight that noise starts from, as a share of the quickest drift's
SHARED_FITS = 2  # gaps whose weights serve the later ones of the same channels: more are steadier and slower
FEW_FRAMES = 20  # up to which a gap is small, and may join a bundle: more is quicker, and suits each gap less
FEWER_EXAMPLES = 0.75  # the share of the examples that a marker's small gap gets: less is quicker
FULL_FITS, WARM_STEPS = 16, 1  # the fits that later small gaps start from, and the steps of those: more are slower
LIKE_SIZE = 40  # gaps of more frames share their weights only with each other
POOL = 1500  # frames that are searched for examples: more find closer poses, slower
PROBES = 24  # frames of a gap whose likenesses are searched for
LAG = 2  # to either side, for velocity and acceleration: longer is less noisy and more blurred

# Markers. The weights are those that fitting starts from.
SAMPLE = 200  # frames that rank a marker's neighbours
REACH_SAMPLE = 400  # frames that show where its neighbours have been
ANCHORS = 6  # neighbours that local frames are built on; the choice of frames, and its cost, grow with the cube
CLOSEST = 4  # neighbours with kernels of their own
AWAITED = 2  # nearest markers, after whose later fills a gap is filled again: more is slower
SLACK = 0.2  # of the distance between two markers: how far one may shift against the other, until examples tell
OUTCLASSED = 200  # times the variance in the best local frame, above which a frame is not worth fitting
OVERLAP = 2.5  # what a frame's variance is multiplied by for each anchor that it shares: more gives more variety
DOUBT_SHRINKS = 10  # how strongly a filled neighbour's variance shrinks it as an input
POSE_LENGTHSCALE = 2.5  # in standard deviations: shorter follows the examples closer, and generalises less
POSE_WEIGHT, SWAY_WEIGHT, MARKER_DRIFTS = 0.1, 0.01, (0.001, 0.004, 0.02)

# A marker that is known in one posture
POSTURE_MARKERS = 14  # the nearest, whose distances describe a posture
NOVELTY = 5  # times the examples' own variety, beyond which they count as one posture: less regresses less often
CARRIERS, TRIADS = 7, 8  # the nearest markers, and the best threes of them that are mixed
NEARNESS, RIGIDITY = 3, 0.75  # the powers by which near and rigid triads outweigh others: more hedges less
RIGID = 0.01  # of its distance: sides that vary less make a triad no better
CORNER_NEARNESS = 4  # the power by which a near corner counts for more in placing a triad
SHIFT, STRAIN = 0.02, 0.1  # the error: a share of the distance, and of the sides' squared change of length

# Channels
WELL_KNOWN = 0.1  # an input may be this unsure, as a share of its variance: more brings inputs, and their errors
RELEVANCE_SAMPLE = 300  # frames that show which inputs matter
STATE_LENGTHSCALE, SPEED_SHARE = 1.3, 0.6  # more speed tells a swing's two directions apart, and adds noise
STATE_WEIGHT, LINEAR_WEIGHT, CHANNEL_DRIFTS = 0.1, 0.2, (0.01, 0.012, 0.005)
OUTLINE, DETAIL = (1.0, 0.1), (0.4, 0.03)  # of a cycle: a lengthscale in radians, and a weight
CYCLES_REMEMBERED = 6  # over which the outline changes
RHYTHM_REACH, WEAKEST_RHYTHM = 300, 0.3  # how far a period is searched for, and the correlation that counts as one
KINSHIP = 6  # the power of distance by which the nearest sequence outweighs others: more borrows from fewer
INDIVIDUAL = 2**20  # channels × examples², up to which each channel adapts the weights to itself

# The Gauss–Markov process
MARKOV_GAP = 30  # the longest that it fills or learns across: longer serves more gaps, and learns from more guesses
MOST_LOST = 0.25  # of a channel in longer gaps, for it to take part: more brings channels, and costs frames
FRAMES_PER_INPUT = 10  # that it needs: fewer serves shorter recordings, and overfits
MARKOV_ROUNDS = 2  # of fitting and filling: more forget the interpolation that it starts from, slower
MARKOV_RIDGE, MARKOV_NOISE = 4.0, 0.1  # in frames an input, and the share of a step that is first taken for noise
CALM = 0.1  # of the usual squared residual, below which a frame counts for no more: less ignores lively passages
MARKOV_OPTIMISM = 2.0  # by which its variance falls short, as it is fitted to its own fills and to the calm frames
MARKOV_BLOCK = 48  # unknown values that are solved for at a time: more take fewer steps, each dearer by the cube

# Templates
STARTS = 400  # passages that are tried at every tempo: more match closer, slower
TEMPO_RANGE, TEMPO_COST = 0.5, 0.3  # the log of the largest change of tempo, and the price of its square
MATCH_SHARPNESS = 5  # the power of mismatch by which the best passage outweighs others: more averages fewer
SHORTEST_LOOP = 8  # that a passage may run in when its data stops
PHASE_LENGTHSCALE, TEMPLATE_DRIFTS = 1.5, (0.003, 0.012, 0.06)

# Trials and the blend
GAPS_PER_TRIAL = 4  # fewer calibrate better, slower
PLACES = 48  # that are compared for each trial
APART_BONUS = 0.05  # to the quality, about 2, of a place far from earlier trials: more saves rounds, and hides less
MOST_HIDDEN = 0.25  # of a channel's seen values at one time: more tries longer gaps, with less to learn from
TRIALS_APART = 20  # in one channel, to be hidden at once: closer is quicker, and takes away context
SHARPNESS = 1.5  # members share errors, so plain precision (1) would give the weak ones too much weight
HEAD_START = 2.0  # of the other members over time alone, whose kernels they contain
DECISIVENESS = 1.5  # a trial leaves less data in sight than a real gap, which understates the best member's lead
LEAST_SHARE = 0.03  # in the trials, for a member to be worth its time
OUTDONE = 1.15  # times the others' error, above which a member is spared a crowd of gaps: less is quicker
PRIOR_TRIALS = 2.0  # what the members' own variances are worth in setting the error bars, in trial gaps

# Long sequences
MARGIN = 300  # that a piece sees beyond each of its ends
FADE = 50  # to either side of a cut, over which one piece's fill gives way to the next one's
PASSAGE = 600  # that a piece borrows from elsewhere for channels that it barely shows
