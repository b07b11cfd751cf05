def pytest_addoption(parser):
    parser.addoption("--kill-rounds", type=int, default=25, help="how often to kill the server")
