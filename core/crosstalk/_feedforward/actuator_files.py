from .actuator_points import Points
MOST_BYTES = 2**26
def read_points(data: bytes, name: str, columns: str | None, pair: str | None) -> Points:
    raise NotImplementedError
