# The basis of the Taylor models.

@cython.final
cdef class Monomials:
    """The monomials in d variables up to an order, by rising degree, with their multiplication table."""

    cdef Arena arena
    cdef readonly int dimension, order, count
    cdef readonly list factors  # of each monomial: its variables, with repeats
    cdef int[MAX_ORDER + 2] up_to  # how many have at most this degree
    cdef int* degree
    cdef int* even
    cdef int* row  # where a monomial's products start in `product`
    cdef int* product
    cdef int* variables  # `order` places for each monomial

    def __init__(self, int dimension, int order):
        from itertools import combinations_with_replacement
        cdef int i, j, k
        if not 0 <= order < MAX_ORDER:
            raise ValueError("order out of range")
        self.arena, self.dimension, self.order, self.factors = Arena(), dimension, order, []
        for k in range(order + 1):
            self.factors += combinations_with_replacement(range(dimension), k)
            self.up_to[k] = len(self.factors)
        self.count = len(self.factors)
        place = {factors: number for number, factors in enumerate(self.factors)}
        products, rows = [], []
        self.variables = self.arena.ints(self.count * order)
        for i, factors in enumerate(self.factors):
            rows.append(len(products))
            for j in range(self.up_to[order - len(factors)]):
                products.append(place[tuple(sorted(factors + self.factors[j]))])
            for j, k in enumerate(factors):
                self.variables[i * order + j] = k
        self.degree = self.arena.ints_of([len(factors) for factors in self.factors])
        self.even = self.arena.ints_of([factors[::2] == factors[1::2] for factors in self.factors])
        self.row, self.product = self.arena.ints_of(rows), self.arena.ints_of(products)
