from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--soak", action="store_true", help="run the long seeded tests in full")


def pytest_generate_tests(metafunc):
    """`@pytest.mark.seeds(sample=2, soak=200)` gives a test its `seed` argument."""
    if marker := metafunc.definition.get_closest_marker("seeds"):
        count = marker.kwargs["soak" if metafunc.config.getoption("soak") else "sample"]
        metafunc.parametrize("seed", range(count))


def pytest_collection_modifyitems(config, items):
    """`@pytest.mark.soak` keeps a long test out of the sample, where a shorter one is its like."""
    if not config.getoption("soak"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("soak")])
        items[:] = [item for item in items if not item.get_closest_marker("soak")]
