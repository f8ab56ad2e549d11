"""A map that does not preserve trace: filter two qubits toward even parity.

Nothing is renormalised. The identity's value is the probability that the filter passes, and
dividing by it gives the values in the filtered state.
"""

import lindir
from lindir import X, Z
from lindir.ir import Kraus

parity = Z(0) * Z(1)
FILTER = Kraus([(1 + parity) / 2 + 0.3 * (1 - parity) / 2])
PROBLEM = lindir.Problem(
    FILTER, initial="++", observables={"passes": "I", "parity": parity, "xx": X(0) * X(1)}
)

if __name__ == "__main__":
    results = lindir.run(PROBLEM, exact=True, seed=1)
    print(results)
    print(f"parity after the filter: {results['parity'][0] / results['passes'][0]:.3f}")
