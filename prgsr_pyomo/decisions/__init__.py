"""Decisions under the robust risk: the offer of least regret, and the optimiser.

Comparing a few offers: `compare` is the entry, and returns a `comparison`. It rests on `pairs`,
`regrets`, `verdict` and `evidence`.

The optimiser chooses *exposures* u to minimise the risk of the loss base + columns @ u + sure cost.
For `optimise` they are holdings of the problem's columns. For `minimise` there is a column for each
scenario of a user's model, so that they are the scenarios' losses. A master problem proposes a
candidate, an oracle finds its risk, and a cut from that risk goes back into the master.

    optimise, minimise      the entries, which return a `decision` and a `plan`
    search                  picks the method, runs the starts, and says what is proven
    cutting_planes          proves the optimum where the risk is convex
    local_search            trust regions and SQP where it is not
    oracle                  the robust risk of a candidate, and the preferences found so far
    cuts                    a candidate, and its risk and cuts under fixed preferences
    task                    the objective, the tolerances and the sizes that all of these read
    master                  the model that takes the cuts, as `holdings_master` or `scenario_master`
    decision_model          builds and checks models/decision.py, for the first of those
    linear_model            a Pyomo model as arrays, and units that suit a solver

For a user's own model, both work together.

    read_model              reads and checks it, and gives a `user_model` of arrays
    stages, capacity_rows   find its first stage, and add the rows for a capacity
    model_search            sets the optimiser to work on it
    frontier                the entry to a few plans, which `blends` finds
    least_regret            the entry to `regret_search`, in which the two take turns
"""
