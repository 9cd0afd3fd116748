"""The constants of `find_nuclei`. Lengths are in typical radii, and heights in typical heights.

The weights are those of two logistic regressions, which ``scripts/fit_nuclei.py`` makes and whose
data it names. It also shows how little the score on those data depends on the other constants.
"""

# Images are binned until the radius is under twice this many pixels.
BINNED_RADIUS = 6
# The deviation of the blur that calms the noise: in trials, and the least and the most. Between
# those it is just enough to make the typical outline this many times as steep as the ground.
TRIAL_SMOOTHING, LEAST_SMOOTHING, MOST_SMOOTHING, CLEAR = 0.2, 0.13, 0.3, 12.0
# Of the ground's slope, what is beyond this many times that of white noise is taken for a crowd.
OVER_WHITE = 1.7
# The deviations of the blurs that take the steps out of an outline, and out of the ground.
OUTLINE_SMOOTHING, GROUND_SMOOTHING = 0.08, 0.7
# Half the side of a square that fits into no nucleus. Its opening is the ground.
GROUND_REACH = 2.5
# Heights above the ground are raised by a floor and then taken to a power, so that dim objects
# count, and bright grains within an object do not.
FLOOR, POWER = 0.08, 0.7
# Heights are cut off here, so that debris does not outshine the nuclei beside it.
CEILING = 1.8
# The share of a wide blur that is subtracted, and its deviation: this parts glow from its object.
GLOW, GLOW_REACH = 0.7, 2.0
# The slope below which a piece of outline costs more than it gains.
TOLL = 0.2
# A candidate's worth grows by these powers of its area, and of how well it fills its ellipse.
FOR_AREA, FOR_SHAPE = 0.15, 0.5
# The area, in typical nuclei, up to which it does so.
LARGEST_NUCLEUS = 2
# The most that a clump may span. It bounds how far away a pixel can change an object.
WIDEST_CLUMP = 12
# An outline is at least this many times as steep as the calmest quarter of the image, whose slope
# counts as no less than this share of the mean slope.
ABOVE_NOISE, LEAST_NOISE = 3.0, 0.01

# In what is typical, an object counts by this power of its brightness: under 1, lest debris rule.
FOR_BRIGHTNESS = 0.75
# In the score of a trial it also counts by this power of its area, less by this much for its
# misfit, and less as its radius departs from that sought, whose logarithm has this deviation.
FOR_SIZE, AGAINST_MISFIT, SIZE_SPREAD = 0.55, 4.0, 0.35
# And it counts by its slope over its height, up to this. That of a cloud of haze is under 1.
SHARP = 2.0
# The blobs of Gaussian noise are 2.1 to 2.6 times as steep as its calmest quarter, however it is
# correlated, and the steepest about 4 times. Those of denoised noise can reach 15.
FAINT, BEYOND_DOUBT = 4.2, 20.0
# Between the two, the score must be this many times that of the negative image: first where the
# pixels' noise is even, then where its mean is so many times its median, as after denoising.
OVER_NEGATIVE, PATCHY = (1.3, 3.5), 1.4
# The polarity is in doubt if half of the plane is above this share of its range.
MOSTLY_HIGH = 0.7

# The trials' smoothing makes objects this much too wide. The radius that users see is without that.
WIDENING = 1.12
# An object's rim is this wide. A pixel there stays if, after this share of the smoothing, it has
# this share of the object's mean height, in which its pixels count by their heights.
RIM, RIM_SMOOTHING, RIM_LEVEL = 0.3, 0.5, 0.5

# The evidence that two touching pieces are two objects. They are joined while it is negative.
APART = {
    "bias": 0.0,
    "valley": 7.4,
    "misfit together": 14.5,
    "misfit apart": -15.6,
    "size of the smaller": 1.3,
    "size together": 2.7,
    "unequal brightness": 11.1,
}
# The evidence that a piece is a nucleus. It is kept if that is positive.
REAL = {
    "bias": 9.9,
    "faintness": -1.9,
    "likeness to surroundings": -2.8,
    "likeness to calm": 2.9,
    "smallness": -6.2,
    "misfit": -11.8,
    "cut by border": 2.3,
}
