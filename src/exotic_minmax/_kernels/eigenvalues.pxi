# One eigenvalue of a real symmetric matrix, as a node.
#
# Its operands are its rank from the least, a multiplicity, and the lower triangle row by row. A multiplicity
# of 2 promises [[A, -B], [B, A]], the real form of a Hermitian matrix, whose eigenvalues come in equal pairs;
# slopes then hold along changes that keep that form, which are all that the operands can make.
# Every bound takes approximate eigenvectors and checks them in intervals: poor ones make it weak, never false.

cdef extern from *:
    """
    #define MAX_ROWS 32  /* the work space is on the stack */
    """
    enum: MAX_ROWS

cdef enum:
    MAX_SWEEPS = 40  # of Jacobi's method, which converges quadratically and needs about 6

LARGEST_EIGENPROBLEM = MAX_ROWS

cdef struct Eigensystem:
    int n
    int first, last  # the ranks that are known to share the wanted value
    double[MAX_ROWS] values  # rising
    double[MAX_ROWS][MAX_ROWS] vectors  # one in each row
    double[MAX_ROWS][MAX_ROWS] matrix  # the lower triangle is the input; `diagonalize` overwrites it


cdef inline int packed(int i, int j) noexcept nogil:
    """The operand that holds an entry."""
    return 2 + (i * (i + 1) // 2 + j if i >= j else j * (j + 1) // 2 + i)


cdef inline void set_shape(Eigensystem* s, int count, double rank, double multiplicity) noexcept nogil:
    s.n = <int> sqrt(2.0 * (count - 2))
    s.first = <int> (rank * multiplicity)
    s.last = s.first + <int> multiplicity - 1


cdef inline void rotate(double* a, double* b, double cosine, double sine) noexcept nogil:
    a[0], b[0] = cosine * a[0] - sine * b[0], sine * a[0] + cosine * b[0]


cdef bint diagonalize(Eigensystem* s) noexcept nogil:
    """Jacobi's method. False if the matrix is not finite."""
    cdef int n = s.n, i, j, k, sweep
    cdef double size = 0, entry, tangent, cosine, sine
    cdef bint turned
    for i in range(n):
        s.values[i] = s.matrix[i][i]
        for j in range(i + 1):
            size += fabs(s.matrix[i][j])
            s.matrix[j][i] = s.matrix[i][j]
            s.vectors[i][j] = s.vectors[j][i] = i == j
    if not size < 1e300:
        return False
    for sweep in range(MAX_SWEEPS):
        turned = False
        for i in range(n):
            for j in range(i):
                entry = s.matrix[i][j]
                if fabs(entry) <= 0.01 * ROUNDOFF * (fabs(s.values[i]) + fabs(s.values[j])):
                    continue
                tangent = 0.5 * (s.values[j] - s.values[i]) / entry
                tangent = (1 if tangent >= 0 else -1) / (fabs(tangent) + sqrt(1 + tangent * tangent))
                cosine = 1 / sqrt(1 + tangent * tangent)
                sine, turned = tangent * cosine, True
                s.values[i] -= tangent * entry
                s.values[j] += tangent * entry
                s.matrix[i][j] = s.matrix[j][i] = 0
                for k in range(n):
                    rotate(&s.vectors[i][k], &s.vectors[j][k], cosine, sine)
                    if k != i and k != j:
                        rotate(&s.matrix[i][k], &s.matrix[j][k], cosine, sine)
                        s.matrix[k][i], s.matrix[k][j] = s.matrix[i][k], s.matrix[j][k]
        if not turned:
            break
    for i in range(n):
        for j in range(i, 0, -1):
            if s.values[j - 1] <= s.values[j]:
                break
            s.values[j - 1], s.values[j] = s.values[j], s.values[j - 1]
            for k in range(n):
                s.vectors[j - 1][k], s.vectors[j][k] = s.vectors[j][k], s.vectors[j - 1][k]
    return True


# Floating point

cdef struct LastSolved:
    int count
    double[MAX_ROWS * MAX_ROWS] operands
    Eigensystem system

cdef extern from *:
    """
    #ifdef _MSC_VER
    #define THREAD_LOCAL __declspec(thread)
    #else
    #define THREAD_LOCAL _Thread_local
    #endif
    static THREAD_LOCAL double last_solved[4 * MAX_ROWS * MAX_ROWS];  /* room for a LastSolved */
    """
    double* last_solved


cdef Eigensystem* diagonalize_values(int count, const int* at, const double* w) noexcept nogil:
    """NULL if the matrix is not finite. A Hessian asks for one matrix many times, so the last is kept."""
    cdef LastSolved* last = <LastSolved*> last_solved
    cdef Eigensystem* s = &last.system
    cdef bint is_known = last.count == count
    cdef int i, j
    set_shape(s, count, w[at[0]], w[at[1]])
    for i in range(2, count):
        is_known &= last.operands[i] == w[at[i]]
        last.operands[i] = w[at[i]]
    if not is_known:
        for i in range(s.n):
            for j in range(i + 1):
                s.matrix[i][j] = w[at[packed(i, j)]]
        last.count = count if diagonalize(s) else 0
    return s if last.count else NULL


cdef void add_outer(int n, const int* at, const double* u, const double* v, double weight, double* bar) noexcept nogil:
    """Add weight times the slopes of u' A v in the entries of A."""
    cdef int i, j
    for i in range(n):
        for j in range(n):
            bar[at[packed(i, j)]] += weight * u[i] * v[j]


cdef double eigenvalue(int count, const int* at, const double* w) noexcept nogil:
    cdef Eigensystem* s = diagonalize_values(count, at, w)
    return s.values[s.first] if s != NULL else NAN


cdef void eigenvalue_backward(int count, const int* at, const double* w, double weight, double* bar) noexcept nogil:
    cdef Eigensystem* s = diagonalize_values(count, at, w)
    if s != NULL:
        add_outer(s.n, at, s.vectors[s.first], s.vectors[s.first], weight, bar)


cdef void eigenvalue_add_bend(int count, const int* at, const double* w, const double* tangent, double weight, double* bar) noexcept nogil:
    """Second-order perturbation. An eigenvalue that ties with the wanted one makes a kink, not a bend."""
    cdef Eigensystem* s = diagonalize_values(count, at, w)
    cdef double[MAX_ROWS] pushed, turn
    cdef double gap
    cdef int i, j
    if s == NULL:
        return
    for i in range(s.n):
        pushed[i] = turn[i] = 0
        for j in range(s.n):
            pushed[i] += tangent[at[packed(i, j)]] * s.vectors[s.first][j]
    for j in range(s.n):
        gap = s.values[s.first] - s.values[j]
        if not s.first <= j <= s.last and fabs(gap) > 64 * ROUNDOFF * larger(-s.values[0], s.values[s.n - 1]):
            add_multiple(turn, dot(s.vectors[j], pushed, s.n) / gap, s.vectors[j], s.n)
    add_outer(s.n, at, s.vectors[s.first], turn, 2 * weight, bar)


# Intervals

cdef inline Interval around(double centre, double reach) noexcept nogil:
    return between(add_down(centre, -reach), add_up(centre, reach))


cdef inline double div_up(double a, double b) noexcept nogil:
    return -div_down(-a, b)


cdef double skewness(Eigensystem* s) noexcept nogil:
    """A bound on the norm of V V' - I. By Ostrowski's theorem, a congruence with V multiplies each
    eigenvalue by a number that is within this of 1."""
    cdef double most = 0, total
    cdef Interval product
    cdef int i, j, k
    for i in range(s.n):
        total = 0
        for j in range(s.n):
            product = exactly(-(i == j))
            for k in range(s.n):
                product = iadd(product, imul(exactly(s.vectors[i][k]), exactly(s.vectors[j][k])))
            total = add_up(total, magnitude(product))
        most = larger(most, total)
    return most


cdef double diagonalize_ranges(Eigensystem* s, int count, const int* at, const Interval* r) noexcept nogil:
    """Returns a bound on the norm of A - V' diag(values) V for all A in the ranges, or infinity."""
    cdef double[MAX_ROWS] sums
    cdef double most = 0
    cdef Interval rest
    cdef int i, j, k
    set_shape(s, count, r[at[0]].lo, r[at[1]].lo)
    for i in range(s.n):
        sums[i] = 0
        for j in range(i + 1):
            s.matrix[i][j] = middle(r[at[packed(i, j)]])
    if not diagonalize(s):
        return INFINITY
    for i in range(s.n):
        for j in range(i + 1):
            rest = r[at[packed(i, j)]]
            for k in range(s.n):
                rest = isub(rest, imul(imul(exactly(s.vectors[k][i]), exactly(s.values[k])), exactly(s.vectors[k][j])))
            sums[i] = add_up(sums[i], magnitude(rest))
            if j < i:
                sums[j] = add_up(sums[j], magnitude(rest))
    for i in range(s.n):
        most = larger(most, sums[i])
    return most


cdef inline Interval eigenvalue_within(double value, double skew, double distance) noexcept nogil:
    """By the theorems of Ostrowski and of Weyl."""
    return around(value, add_up(mul_up(fabs(value), skew), distance))


cdef Interval enclose_eigenvalue(int count, const int* at, const Interval* r) noexcept nogil:
    cdef Eigensystem s
    cdef double distance = diagonalize_ranges(&s, count, at, r)
    cdef Interval out = eigenvalue_within(s.values[s.first], skewness(&s), distance) if distance < INFINITY else entire()
    cdef int i
    for i in range(s.n):  # the diagonal lies between the extreme eigenvalues
        if s.first == 0:
            out.hi = smaller(out.hi, r[at[packed(i, i)]].hi)
        if s.last == s.n - 1:
            out.lo = larger(out.lo, r[at[packed(i, i)]].lo)
    return out


cdef double eigenvector_error(Eigensystem* s, const int* at, const Interval* r, double distance) noexcept nogil:
    """How far the wanted vector v may be from a unit eigenvector; infinity where eigenvalues may tie.

    Outside the eigenspace, v has at most the length of its residual over the gap to the other eigenvalues.
    """
    cdef double skew = skewness(s), value = s.values[s.first], gap = INFINITY, squares = 0, outside
    cdef Interval own = eigenvalue_within(value, skew, distance), other, residual
    cdef double* v = s.vectors[s.first]
    cdef int i, j
    for i in range(s.n):
        other = eigenvalue_within(s.values[i], skew, distance)
        if not s.first <= i <= s.last:
            gap = smaller(gap, add_down(value, -other.hi) if i < s.first else add_down(other.lo, -value))
            if other.lo <= own.hi and own.lo <= other.hi:
                return INFINITY
        residual = imul(exactly(-value), exactly(v[i]))
        for j in range(s.n):
            residual = iadd(residual, imul(r[at[packed(i, j)]], exactly(v[j])))
        squares = add_up(squares, isqr(residual).hi)
    if not gap > 0:
        return INFINITY
    outside = div_up(isqrt(exactly(squares)).hi, gap) if squares < INFINITY else INFINITY
    return add_up(add_up(outside, mul_up(outside, outside)), skew) if outside < 0.5 and skew < 0.5 else INFINITY


cdef void eigenvalue_backward_ranges(int count, const int* at, const Interval* r, Interval weight, Interval* bar) noexcept nogil:
    """The slope in A is u u' for a unit eigenvector u; at a tie, a mean of such."""
    cdef Eigensystem s
    cdef double error = diagonalize_ranges(&s, count, at, r)
    cdef Interval[MAX_ROWS] u
    cdef Interval slope
    cdef int i, j
    if error < INFINITY:
        error = eigenvector_error(&s, at, r, error)
    for i in range(s.n):
        u[i] = within(around(s.vectors[s.first][i], error), -1, 1) if error < INFINITY else between(-1, 1)
        for j in range(i + 1):
            slope = isqr(u[i]) if i == j else within(imul(iadd(u[i], u[i]), u[j]), -1, 1)
            add_product(bar + at[packed(i, j)], weight, slope)
