"""Every allowance for rounding. Each stage allows more than those whose results it takes in."""

# By how much a clearance may be missed, in robot radii.
EPS = 1e-9  # on the graph and at the walls; geometry.pxd has it as a constant for the kernels
RESERVATION_EPS = 1e-8  # between timed paths
RETIMING_EPS = 1e-7

# The shortest wait or step, so that times strictly increase. The unit is the time for one radius.
SCHEDULE_INSTANT = 1e-6
SEARCH_INSTANT = 1e-5
POLISH_INSTANT = 1e-4

# In metres.
ROUTE_EPS = 1e-9  # between two lengths along a route
TOLERANCE = 1e-6  # of a valid plan; for speed, a share of the limit
TRACE_TOLERANCE = 1e-3  # by which a dropped sample may miss the line that is kept
