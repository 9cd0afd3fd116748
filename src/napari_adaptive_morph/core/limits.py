"""Every limit on size, nesting and count. docs/limits.md states each, as a test checks."""

# Filters
MOST_LEVELS = 1024
MOST_TOLERANCES = 256
MOST_ITERATIONS = 1024
MOST_GRAIN_RADIUS = 100
MOST_GRAIN_ITERATIONS = 100
MOST_GRAIN_THRESHOLD = 1_000_000
MOST_DIRECTIONS = 180
MOST_FOOTPRINTS = 1 << 16
MOST_RANK_POINTS = 1 << 26
# The region graph's nodes are numbered in 31 bits, and there are up to three for each pixel.
MOST_ADAPTIVE_PIXELS = 700_000_000
# A flood numbers its cells in 31 bits, and with padding there are up to three for each pixel.
MOST_TREE_PIXELS = 600_000_000

# Images in files. Each chunk costs memory in a task graph or a list, however little it holds.
MOST_PIXELS = 10**13
MOST_CHUNKS = 10**7

# Recipes
MOST_RECIPE_BYTES = 16 << 20
MOST_RECIPE_NESTING = 16
MOST_RECIPE_KEYS = 64
MOST_STEPS = 256
