from tests.desk.conftest import floor

__all__ = ["floor"]
