"""What pytest needs for the modules that import an optional library."""

from importlib.util import find_spec

# Their doctests cannot be collected without it. The tests of them skip by themselves.
collect_ignore = [f"mnormtpy/{name}.py" for name in ("jax", "torch") if not find_spec(name)]


def pytest_configure(config):
    # Once JAX has run, it warns of every fork. The children that tests fork never use it.
    config.addinivalue_line("filterwarnings", r"ignore:os\.fork\(\) was called:RuntimeWarning")
