"""Notes on text that SCIP, CPLEX and Gurobi do not read alike. Each says which side we take."""

NO_SPACE = (
    "Text without spaces, such as 3x, x-y or x<=1, was read as several words, as SCIP and CPLEX "
    "read it. Gurobi reads it as one name."
)
NOT_HALVED = (
    "The objective's brackets lack / 2, so their terms were not halved. "
    "CPLEX would halve them, and would find another optimum in your file."
)
CONSTANT = "A lone number in the objective was read as a constant. Gurobi takes it for a variable."
SHORT_HEADING = (
    "{word!r} was read as a {reading}. CPLEX takes it for a heading, and Gurobi for a variable. "
    "SCIP knows Int as a heading, but not Ints, Gens or Bins."
)
SHARED_LINE = "Two constraints on one line were both read. CPLEX skips the second."
FALLING_BOUNDS = "Bounds such as 5 >= x >= 1 were read as written. Gurobi misreads this order."
LATE_BOUNDS = "Bounds after a list of types were read as written. CPLEX misreads this order."
TWO_TYPES = (
    "A variable under Binaries and then Generals was read as binary. CPLEX reads it as general."
)
SEMI_NEGATIVE = (
    "A semi-continuous variable with a negative lower bound may take any value between its bounds, "
    "as in Gurobi. CPLEX can miss its negative values, and so can SCIP in an MPS file."
)
SEMI_ZERO = (
    "A variable with an SC bound and no positive lower bound may take any value from 0 up, as in "
    "Gurobi. SCIP allows no value between 0 and 1, and nor does CPLEX unless LO is given."
)
SENSE_LINE = "MAX on the same line as OBJSENSE was read. CPLEX ignores it there, and minimizes."
FORTRAN = "A number such as 0.3D1 was read as 3, as in CPLEX. SCIP and Gurobi read it as 0.3."
MORE_PRODUCTS = (
    "All quadratic terms were read, as in Gurobi. CPLEX reads only one quadratic section of the "
    "objective, and only one term on each line."
)
