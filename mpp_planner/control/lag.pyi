class LagEstimate:
    best: float
    low: float
    high: float
    def __init__(self, max_lag: float) -> None: ...
    @property
    def is_out_of_range(self) -> bool: ...
