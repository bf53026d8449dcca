"""How a run ends."""

MESSAGES = {
    "optimal": "The optimum is bracketed to the tolerance.",
    "converged": "The search has finished, without a proof of both bounds.",
    "time_limit": "The time limit was reached. Raise time_limit, or loosen rtol and atol.",
    "budget": "The limit on evaluations was reached. Raise max_evals.",
    "interrupted": "Interrupted; this is the best result so far.",
    "stalled": "Floating point allows no more progress. Loosen rtol and atol, or rescale the problem.",
}


class Stop(Exception):
    """Ends a method, which then reports the best that it has. Its bounds may still say more than `status`."""

    def __init__(self, status: str, message: str = "") -> None:
        super().__init__(status)
        self.status, self.message = status, message or MESSAGES[status]
