"""The fleet's timed paths, filed by place and time, for planning one robot among them."""

from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Block, Span, Stroke, Vec, Walk, Waypoint, as_points, block_around, cell_of, cells_over, clamp,
    int_array, position, square_to_segment, stroke_between, strokes_meet, vec, walk_along, walk_on,
    waypoint, within,
)

cdef double MOST_FILES = 600_000
cdef double SMALLEST_CELL = 3.0, LARGEST_CELL = 6.0


cdef class Traffic:
    """An empty floor that covers `extent`. Look-ups are quickest up to the time `horizon`."""

    def __init__(self, int robots, const double[:, ::1] extent, double horizon):
        cdef double size = SMALLEST_CELL, count
        while True:
            self.cells = cells_over(as_points(extent), extent.shape[0], size, 0)
            count = <double>self.cells.columns * self.cells.rows
            if size >= LARGEST_CELL or count * horizon / (2 * size) <= MOST_FILES:
                break
            size += 0.5
        self.period = max(2 * size, count * horizon / (2 * MOST_FILES))
        self.periods = <int>(horizon / self.period) + 2
        self.filed.resize(<size_t>count * self.periods)
        self.of_robot.resize(robots)
        self.pencilled.assign(robots, False)

    cdef int period_of(self, double t) noexcept nogil:
        return <int>clamp(t / self.period, 0, self.periods - 1)

    cdef void refile(self, int index, bint add) noexcept nogil:
        """Adds a stroke to, or takes it from, every file in which another robot could meet it."""
        cdef const Stroke* stroke = &self.strokes[index]
        cdef int period, row, column, last = self.period_of(stroke.end)
        cdef double reach = 2 + 0.7072 * self.cells.size
        cdef size_t k
        cdef Vec a, b, centre
        cdef Block block
        for period in range(self.period_of(stroke.begin), last + 1):
            a = position(stroke, max(stroke.begin, period * self.period))
            b = position(stroke, stroke.end if period == last else (period + 1) * self.period)
            block = block_around(&self.cells, a, b, 2)
            for row in range(block.bottom, block.top + 1):
                for column in range(block.left, block.right + 1):
                    centre = self.cells.corner + vec(column + 0.5, row + 0.5) * self.cells.size
                    if square_to_segment(centre, a, b) > reach * reach:
                        continue
                    file = &self.filed[(row * self.cells.columns + column) * self.periods + period]
                    if add:
                        file.push_back(index)
                        continue
                    k = 0
                    while file[0][k] != index:
                        k += 1
                    file[0][k] = file.back()
                    file.pop_back()

    cdef void lift(self, int robot) noexcept nogil:
        for index in self.of_robot[robot]:
            self.refile(index, False)
            self.unused.push_back(index)
        self.of_robot[robot].clear()
        self.unplanned -= self.pencilled[robot]
        self.pencilled[robot] = False

    cdef void enter(self, Stroke stroke) noexcept nogil:
        if self.unused.empty():
            self.unused.push_back(self.strokes.size())
            self.strokes.push_back(stroke)
        cdef int index = self.unused.back()
        self.unused.pop_back()
        self.strokes[index] = stroke
        self.of_robot[stroke.robot].push_back(index)
        self.refile(index, True)

    cdef const Stroke* hit(
        self, const Stroke* stroke, Filter filter, vector[int]* met
    ) noexcept nogil:
        """An early stroke that this one meets, or NULL. Filtered ones go into `met` instead."""
        cdef Walk walk = walk_along(&self.cells, stroke.start, position(stroke, stroke.end))
        cdef double duration = stroke.end - stroke.begin
        cdef int period, index
        while True:
            for period in range(
                self.period_of(stroke.begin + walk.enter * duration),
                self.period_of(stroke.begin + walk.leave * duration) + 1,
            ):
                for index in self.filed[walk.cell * self.periods + period]:
                    other = &self.strokes[index]
                    if not strokes_meet(stroke, other, TOUCHING):
                        continue
                    if filter == EVERYTHING or (filter == PARKED and other.end == FOREVER):
                        met.push_back(index)
                    else:
                        return other
            if not walk_on(&walk):
                return NULL

    cdef double free_until(self, Vec place, double t, bint past_parked) noexcept nogil:
        """How long a robot that is safely at `place` at time t can stay."""
        cdef int period, index, base = cell_of(&self.cells, place) * self.periods
        cdef double until = FOREVER
        cdef Span span
        for period in range(self.period_of(t), self.periods):
            if until < period * self.period:
                break
            for index in self.filed[base + period]:
                other = &self.strokes[index]
                if past_parked and other.end == FOREVER:
                    continue
                if t < other.end and other.begin < until:
                    span = passing(other, place)
                    if span.low <= span.high and span.high > t:
                        until = min(until, max(span.low, t))
        return until

    cdef double free_from(self, Vec place) noexcept nogil:
        """The time after which nobody comes near `place`."""
        cdef int period, index, base = cell_of(&self.cells, place) * self.periods
        cdef double last = 0
        cdef Span span
        for period in range(self.periods - 1, -1, -1):
            if period < self.periods - 1 and last > (period + 1) * self.period:
                break
            for index in self.filed[base + period]:
                span = passing(&self.strokes[index], place)
                if span.low <= span.high:
                    last = max(last, span.high)
        return last

    cdef void postpone_for(self, const Stroke* stroke) noexcept nogil:
        """Moves the pencilled arrivals that a stroke runs through to when it has passed."""
        cdef vector[int] met
        cdef double passed
        if self.unplanned:
            self.hit(stroke, EVERYTHING, &met)
        for index in met:
            other = &self.strokes[index]
            if self.pencilled[other.robot] and other.end == FOREVER:
                passed = passing(stroke, other.start).high
                if other.begin < passed < FOREVER / 2:
                    self.refile(index, False)
                    other.begin = passed
                    self.refile(index, True)

    def remove(self, int robot):
        """Takes a robot off the floor."""
        with nogil:
            self.lift(robot)

    def place(self, int robot, const double[:, ::1] track):
        """Puts a robot on a track, at whose end it stays parked."""
        cdef int k
        cdef Stroke stroke
        with nogil:
            self.lift(robot)
            for k in range(track.shape[0]):
                stroke = stroke_of(track, k, robot)
                self.postpone_for(&stroke)
                self.enter(stroke)

    def pencil_in(self, int robot, const double[:, ::1] ends, double leaves, double parks):
        """For a robot with no track: holds its start until it `leaves`, and marks its goal.

        The mark begins when it `parks`, or when the last track has passed there if that is later.
        Passing before then delays it no further, so it costs no toll.
        """
        cdef Vec start = as_points(ends)[0], goal = as_points(ends)[1]
        with nogil:
            self.lift(robot)
            self.pencilled[robot] = True
            self.unplanned += 1
            parks = max(parks, min(self.free_from(goal), FOREVER / 2))
            self.enter(stroke_between(waypoint(0, start), waypoint(leaves, start), robot))
            self.enter(stroke_between(waypoint(parks, goal), waypoint(FOREVER, goal), robot))

    def postpone_arrivals(self, const double[:, ::1] track):
        """Makes the pencilled arrivals wait for this track, as placing it would."""
        cdef int k
        cdef Stroke stroke
        with nogil:
            for k in range(track.shape[0]):
                stroke = stroke_of(track, k, -1)
                self.postpone_for(&stroke)

    def met_by(self, const double[:, ::1] track):
        """The robots with a track that this one runs into, in about that order, with repeats."""
        cdef vector[int] met, robots
        cdef Stroke stroke
        cdef int k
        with nogil:
            for k in range(track.shape[0]):
                stroke = stroke_of(track, k, -1)
                self.hit(&stroke, EVERYTHING, &met)
            for k in met:
                if not self.pencilled[self.strokes[k].robot]:
                    robots.push_back(self.strokes[k].robot)
        return int_array(robots)


cdef inline Stroke stroke_of(const double[:, ::1] track, int k, int robot) noexcept nogil:
    cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
    if k + 1 < track.shape[0]:
        return stroke_between(points[k], points[k + 1], robot)
    return stroke_between(points[k], waypoint(FOREVER, points[k].at), robot)


cdef inline Span passing(const Stroke* stroke, Vec place) noexcept nogil:
    """When a stroke is too near to `place`."""
    cdef Vec start = stroke.start
    cdef Span span = within(start - place, stroke.velocity, stroke.end - stroke.begin, 2 - 5e-9)
    if span.low > span.high:
        return span
    return Span(stroke.begin + span.low, stroke.begin + span.high)
