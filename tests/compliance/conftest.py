from tests.desk.conftest import floor, office

__all__ = ["floor", "office"]
