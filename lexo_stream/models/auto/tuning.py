"""The default model's tuned constants. docs/default-model.md says how they were chosen."""

# Proposing.
OUTLIERS = 0.02  # the share of values that are taken to be outliers
OUTLIER_MOVES = 3.0  # an outlier lies more than this many typical moves away
PRIOR_POINTS = 3.0  # the values that the stream's habits are worth to a new regime
SHIFT_VARIANCE = 2.0  # of a new level that is near the old one, in variances of the noise
SLOPE_EVIDENCE = 20.0  # the squared standard errors at which a regime's slope counts by half
LEAST_NOISE = 0.2  # no regime's spread counts as less than this share of the typical move
TIES_NOISE = 0.5  # nor its variance as less than this share of what repeated values make

# Judging: is it rare, or plain?
RARE = 6.25  # the standard errors that a move must exceed
PLAIN = 9.0  # an abrupt step of this many standard deviations needs no more
QUIET = 400.0  # after this many values with no proposal, the next one is believed more,
TRUST = 1.6  # by this factor on its squared standard errors
PATIENCE = 0.1  # so is one that has lasted, by this power of its length
YOUNG_STREAM = 28.0  # a stream of this many values needs twice the squared standard errors
YOUNG_RESTLESS = 84.0  # the same once it has had several proposals
JUMP_WEIGHT = 1.6  # of the jump at the start, beside the move of the averages
AFTER_SHARE = 0.65  # the new regime's share in the noise that a move is held against
FEW = 5.0  # an estimate from this many values or moves counts as twice as doubtful
SMOOTH = 0.6  # noise is smooth if its variance is this many standard errors above what differences suggest
SMOOTHNESS = 2.8  # the power by which that makes an average more doubtful,
EXPERIENCE = 10000.0  # which is halved once the yardstick has measured this many values
LATELY = 200.0  # the values that show how noisy the stream is now
TAIL = 0.35  # a step out of a brief regime, under this share of the step into it, is its tail

# Judging: can it be seen beside all that the stream has done?
MEMORY = 4000.0  # the values that this goes back over
VISIBLE = 3.5  # the least square of a faint change, over the variance of the levels so far
CLEAR = 2.0  # a step shows the better for its square in units of this many standard deviations
SPIKES = 0.3  # the weight of the outliers' variance in what the stream has done
TALLEST = 15.0  # the most that an outlier, or all the levels' spread, counts for, in units of the noise

# Naming.
NAMED = 2.1  # the standard errors at which a move of the level or the slope is worth naming
STUCK = 0.15  # a spread that falls to this share of itself is a stuck sensor
