def solved(system):
    """In this process: starting a worker would take far longer than these solves."""
    plan = system.solve(gap=1e-6, workers=0)
    assert plan.status == "optimal"
    return plan
