"""The thresholds that trade the search's time against its reach, each with its reason.

Thresholds that follow from rounding stand beside the arithmetic that they guard. Sizes count
entries, and work counts multiplications. Times were measured on two cores with AVX2.
"""

# How columns are held

SMALL_MATRIX = 1 << 20  # up to here the working set is every column: a copy fits in the cache
DENSE_BLOCK = 1 << 18  # sparse columns are gathered up to here, where dense kernels are quicker
MOST_FACTORED_DENSE = 2500  # columns; a Cholesky factor of more takes longer than a hundred passes
MOST_FACTORED_SPARSE = 400  # beyond this, conjugate gradients beat a dense factor
LARGEST_TABLEAU = 1 << 25  # 256 MB
TALL = 10  # rows for each column, from which a Gram matrix is much smaller than the data
GRAM_COLUMNS_PER_NONZERO = 6  # with more, gathering a working set costs less than the Gram matrix
GRAM_RESOLUTION = 1e-9  # a smaller share of b unexplained keeps too few digits in a Gram matrix

# The size of a working set

LEAST_DISTANCE = 1e-12  # squared, from the support's span: a smaller one is rounding
FIRST_SPARE = 1.0  # spare units for each nonzero, at first: most of an easy support is among them
WIDE_SPARE = 2.5  # the same once the answer is in doubt
FEWEST_NEWCOMERS = 32  # a gather and a Gram matrix's border cost little more for these than for one
PENALISED_GUESS = 100  # nonzeros to make room for under a penalty
SURPLUS_ROWS = 6  # for each nonzero: with fewer, what looks like noise may be a signal not found
FEW_ROWS = 10  # for each nonzero: correlations then mislead, and the whole matrix is searched
SHORTLIST_RATIO = 8  # rows and columns for each nonzero, from which greedy selection is sound
SCREENING_STEP = 4.0  # a long proximal step shows who might enter once others are refitted

# When to stop. A margin is the cost of dropping the weakest member over the best rival's gain.

CLEAR_MARGIN = 4.0  # no more starts are tried
AMPLE_MARGIN = 10.0  # nor, on a matrix taken whole, a second one to agree with the first
WIDE_MARGIN = 30.0  # nor are the rivals gathered
NOISE_MARGIN = 8.0  # members that fit only noise reach about 5, as the rivals' gains shrink
REAL_PROGRESS = 0.95  # starts that leave more of the value than this are not repeated
SLOW_PROGRESS = 1e-3  # of the value: a costly search ends after a smaller gain
DISTINCT = 0.1  # a squared distance from the support's span within which columns can be mistaken

# Starts

RANDOM_STARTS = 10  # at each level of effort above the first
COSTLY_ITERATIONS = 150  # of slow ALBUM, where each costs two products with the whole matrix
FEW_COLUMNS = 64  # backward elimination starts from a fit on all of them
EXHAUSTIVE_WORK = 3e6  # every subset is fitted if that takes no more than a few milliseconds
FEWEST_AVERAGED = 8  # nonzeros: message passing learns their distribution, and fewer show none
COHERENT = 0.6  # a cosine with the nearest column, from which exchanges leave wrong pairs behind
BEYOND_CHANCE = 1.8  # times the best gain that noise gives; wrong blurred fits showed 2 to 15
NEIGHBOURS = 8  # of each member, that are gathered: on an image, the pixels around it
CANDIDATES = 4  # for each nonzero, in Bayesian learning; twice as many cost eight times more
MOST_PROPOSED = 2  # for each nonzero, of its survivors; the local search sheds the rest
RELEVANCE_ROUNDS = 10  # each looks around the last fit: blurs take about three, and steps more
MOST_GATHERED = 1 << 25  # 256 MB, for the neighbours

# Checking moves whose prices are not exact, by refits

REFIT_OVERHEAD = 3000  # the work that a refit costs however small it is
GUESSING_WORK = 4e5  # for the best few guesses, at each local minimum
FEWEST_GUESSES, MOST_GUESSES = 3, 60
THOROUGH_WORK = 5e7  # for all the exchanges of the answer: some 20 ms at most

# Proof

ALWAYS_PROVEN = 20  # columns: the tree on so few takes a few milliseconds at most
UNASKED_WORK = 1.2e7  # for a proof on up to FEW_COLUMNS that nobody asked for: some 2 ms
UNASKED_FACTOR_WORK = 2e7  # the same for the factor that it starts from
ENUMERATION_WORK = 2e10  # with no bound to prune by, every subset is tried if that takes seconds
WEAK_RIDGE = 0.02  # of a column's squared length: below this, relaxations do not repay their cost
WORK_BEFORE_THREADS = 1e7  # a smaller tree is done before threads could help
WORK_IN_A_TURN = 1e8  # some 20 ms, beside which factoring a node afresh costs little
PASSES_AT_A_NODE = 6  # each may double the relaxation's working set
MOST_RELAXED = 2000  # columns of that set; a relaxation that needs more is too weak to prune
TREE_ENTRIES = 1 << 27  # 1 GB, for the columns, and again for all the threads' matrices
FRONTIER_BYTES = 1 << 24  # for open nodes, beyond which the search goes depth first
