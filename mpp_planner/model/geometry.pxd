# Plane geometry, inlined into the kernels.
#
# Unless a kernel says otherwise, lengths are in robot radii and the top speed is 1.

from libc.math cimport INFINITY, M_PI, cos, fabs, remainder, sin, sqrt
from libcpp.vector cimport vector


cdef extern from * nogil:
    """
    struct Vec {
        double x, y;
        Vec operator+(Vec other) const { return {x + other.x, y + other.y}; }
        Vec operator-(Vec other) const { return {x - other.x, y - other.y}; }
        Vec operator*(double factor) const { return {x * factor, y * factor}; }
    };
    static inline Vec vec(double x, double y) { return {x, y}; }
    static const double EPS = 1e-9;
    """
    cdef cppclass Vec:
        double x, y
        Vec operator+(Vec)
        Vec operator-(Vec)
        Vec operator*(double)
    Vec vec(double x, double y)
    const double EPS  # how far below a clearance still counts as touching


cdef struct Waypoint:
    double t
    Vec at


cdef struct Segment:  # one straight piece of a timed path
    Vec start
    Vec velocity
    double begin, end
    double radius
    int robot


cdef struct Span:  # empty when low > high
    double low, high


cdef struct Cells:  # a uniform grid; points beyond it count as in its border cells
    Vec corner
    double size
    int columns, rows


cdef struct Block:  # a rectangle of cells, ends included
    int left, right, bottom, top


cdef struct Walk:  # the cells under a segment, in order; `enter` and `leave` are shares of it
    int cell
    double enter, leave
    double next_x, next_y, step_x, step_y
    int stride_x, stride_y, left_x, left_y


cdef inline double dot(Vec a, Vec b) noexcept nogil:
    return a.x * b.x + a.y * b.y


cdef inline double cross(Vec a, Vec b) noexcept nogil:
    return a.x * b.y - a.y * b.x


cdef inline double square(Vec a) noexcept nogil:
    return a.x * a.x + a.y * a.y


cdef inline double norm(Vec a) noexcept nogil:
    return sqrt(a.x * a.x + a.y * a.y)


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return low if value < low else (high if value > high else value)


cdef inline double wrap(double angle) noexcept nogil:
    """The same angle from -pi to pi."""
    return remainder(angle, 2 * M_PI)


cdef inline Vec turned(Vec a, double angle) noexcept nogil:
    """`a`, turned anticlockwise."""
    cdef double c = cos(angle), s = sin(angle)
    return vec(c * a.x - s * a.y, s * a.x + c * a.y)


cdef inline Vec shortened(Vec a, double length) noexcept nogil:
    """`a`, scaled down if it is longer than `length`."""
    cdef double size = norm(a)
    if size <= length:
        return a
    return a * (length / size)


cdef inline Vec foot(Vec p, Vec a, Vec b) noexcept nogil:
    """The point of segment ab nearest to p."""
    cdef Vec ab = b - a
    return a + ab * clamp(dot(p - a, ab) / (square(ab) + 1e-300), 0, 1)


cdef inline double square_to_segment(Vec p, Vec a, Vec b) noexcept nogil:
    return square(p - foot(p, a, b))


cdef inline bint segments_within(Vec a, Vec b, Vec c, Vec d, double reach) noexcept nogil:
    """Whether segments ab and cd come closer than `reach`."""
    cdef Vec ab = b - a
    cdef double side_c = cross(ab, c - a), side_d = cross(ab, d - a), limit = reach * reach
    if side_c * side_d > 0 and min(side_c * side_c, side_d * side_d) >= limit * square(ab):
        return False
    if side_c * side_d < 0 and cross(d - c, a - c) * cross(d - c, b - c) < 0:
        return True
    return (
        square_to_segment(c, a, b) < limit or square_to_segment(d, a, b) < limit
        or square_to_segment(a, c, d) < limit or square_to_segment(b, c, d) < limit
    )


cdef inline Segment segment_between(
    Waypoint a, Waypoint b, int robot, double radius
) noexcept nogil:
    cdef Segment segment
    segment.radius = radius
    segment.start, segment.begin, segment.end, segment.robot = a.at, a.t, b.t, robot
    segment.velocity = (b.at - a.at) * (1 / (b.t - a.t))
    return segment


cdef inline Waypoint waypoint(double t, Vec at) noexcept nogil:
    cdef Waypoint made
    made.t, made.at = t, at
    return made


cdef inline Waypoint towards(Waypoint a, Waypoint b, double share) noexcept nogil:
    return waypoint(a.t + share * (b.t - a.t), a.at + (b.at - a.at) * share)


cdef inline Vec position(const Segment* segment, double t) noexcept nogil:
    cdef Vec start = segment.start, velocity = segment.velocity
    return start + velocity * (t - segment.begin)


cdef inline Span within(Vec offset, Vec velocity, double duration, double reach) noexcept nogil:
    """The times in [0, duration] at which offset + velocity * t is shorter than `reach`."""
    cdef double a = square(velocity), b = dot(offset, velocity), c = square(offset) - reach * reach
    cdef double root = b * b - a * c
    if a < 1e-24:
        return Span(0, duration) if c < 0 else Span(1, 0)
    if root <= 0:
        return Span(1, 0)
    root = sqrt(root)
    return Span(max((-b - root) / a, 0.0), min((-b + root) / a, duration))


cdef inline bint segments_meet(const Segment* a, const Segment* b, double reach) noexcept nogil:
    """Whether two segments come closer than `reach` at one instant."""
    cdef double begin = max(a.begin, b.begin), end = min(a.end, b.end)
    if begin > end:
        return False
    cdef Vec offset = position(a, begin) - position(b, begin)
    cdef Vec velocity = a.velocity
    velocity = velocity - b.velocity
    cdef double t = clamp(-dot(offset, velocity) / (square(velocity) + 1e-300), 0, end - begin)
    return square(offset + velocity * t) < reach * reach


cdef inline double delay_to_follow(const Segment* a, const Segment* b, double reach) noexcept nogil:
    """The delay of `a` past which it never meets `b`; -inf if no delay makes them meet.

    The pairs (time s along a, time u along b) in contact form a convex set, so u - s is largest
    on a side of their box, or where a line of constant u - s touches the contact ellipse.
    """
    cdef Vec va = a.velocity, vb = b.velocity, offset = a.start
    offset = offset - b.start
    cdef double da = a.end - a.begin, db = b.end - b.begin, best = -INFINITY, lead, s
    cdef Span span = within(offset, vb * -1, db, reach)
    if span.low <= span.high:
        best = span.high
    span = within(offset + va * da, vb * -1, db, reach)
    if span.low <= span.high:
        best = max(best, span.high - da)
    span = within(offset, va, da, reach)
    if span.low <= span.high:
        best = max(best, -span.low)
    span = within(offset - vb * db, va, da, reach)
    if span.low <= span.high:
        best = max(best, db - span.low)
    cdef Vec closing = va - vb
    cdef double turn = cross(vb, closing)
    if fabs(turn) > 1e-12:
        lead = cross(offset, closing) / turn + reach * norm(closing) / fabs(turn)
        s = -dot(offset - vb * lead, closing) / square(closing)
        if 0 <= s <= da and 0 <= s + lead <= db:
            best = max(best, lead)
    return best + b.begin - a.begin


cdef inline Cells cells_over(const Vec* points, int count, double size, double pad) noexcept nogil:
    cdef Vec low = vec(0, 0), high = vec(0, 0)
    cdef Cells cells
    cdef int i
    if count:
        low = high = points[0]
    for i in range(count):
        low = vec(min(low.x, points[i].x), min(low.y, points[i].y))
        high = vec(max(high.x, points[i].x), max(high.y, points[i].y))
    cells.corner, cells.size = low - vec(pad, pad), size
    cells.columns = <int>((high.x - low.x + 2 * pad) / size) + 1
    cells.rows = <int>((high.y - low.y + 2 * pad) / size) + 1
    return cells


cdef inline int column_of(const Cells* cells, double x) noexcept nogil:
    return <int>clamp((x - cells.corner.x) / cells.size, 0, cells.columns - 1)


cdef inline int row_of(const Cells* cells, double y) noexcept nogil:
    return <int>clamp((y - cells.corner.y) / cells.size, 0, cells.rows - 1)


cdef inline int cell_of(const Cells* cells, Vec p) noexcept nogil:
    return row_of(cells, p.y) * cells.columns + column_of(cells, p.x)


cdef inline Block block_around(const Cells* cells, Vec a, Vec b, double reach) noexcept nogil:
    """The cells that hold every point within `reach` of segment ab."""
    return Block(
        column_of(cells, min(a.x, b.x) - reach), column_of(cells, max(a.x, b.x) + reach),
        row_of(cells, min(a.y, b.y) - reach), row_of(cells, max(a.y, b.y) + reach),
    )


cdef inline Walk walk_along(const Cells* cells, Vec a, Vec b) noexcept nogil:
    cdef Walk walk
    cdef int column = column_of(cells, a.x), row = row_of(cells, a.y)
    cdef Vec d = b - a, start = a - cells.corner
    walk.left_x = <int>fabs(column_of(cells, b.x) - column)
    walk.left_y = <int>fabs(row_of(cells, b.y) - row)
    walk.stride_x = 1 if d.x > 0 else -1
    walk.stride_y = cells.columns if d.y > 0 else -cells.columns
    walk.next_x = walk.next_y = INFINITY
    walk.step_x = walk.step_y = 0
    if walk.left_x:
        walk.next_x = ((column + (d.x > 0)) * cells.size - start.x) / d.x
        walk.step_x = cells.size / fabs(d.x)
    if walk.left_y:
        walk.next_y = ((row + (d.y > 0)) * cells.size - start.y) / d.y
        walk.step_y = cells.size / fabs(d.y)
    walk.cell, walk.enter = row * cells.columns + column, 0
    walk.leave = min(walk.next_x, walk.next_y, 1.0)
    return walk


cdef inline bint walk_on(Walk* walk) noexcept nogil:
    """Steps to the next cell; false at the segment's end."""
    if walk.left_x == 0 and walk.left_y == 0:
        return False
    if walk.next_x <= walk.next_y:
        walk.cell += walk.stride_x
        walk.left_x -= 1
        walk.next_x = walk.next_x + walk.step_x if walk.left_x else INFINITY
    else:
        walk.cell += walk.stride_y
        walk.left_y -= 1
        walk.next_y = walk.next_y + walk.step_y if walk.left_y else INFINITY
    walk.enter, walk.leave = walk.leave, min(walk.next_x, walk.next_y, 1.0)
    return True


cdef inline const Vec* as_points(const double[:, ::1] rows) noexcept nogil:
    return <const Vec*>&rows[0, 0]


cdef inline object to_array(const void* data, size_t size, object dtype):
    """A NumPy copy of `size` bytes."""
    import numpy
    return numpy.frombuffer(bytearray((<const char*>data)[:size]), dtype)


cdef inline object int_array(vector[int]& values):
    return to_array(values.data(), values.size() * sizeof(int), "i4")


cdef inline object float_array(vector[double]& values):
    return to_array(values.data(), values.size() * sizeof(double), "f8")


cdef inline object point_array(vector[Vec]& points):
    return to_array(points.data(), points.size() * sizeof(Vec), "f8").reshape(-1, 2)


cdef inline object track_array(vector[Waypoint]& track):
    return to_array(track.data(), track.size() * sizeof(Waypoint), "f8").reshape(-1, 3)
