pytest_plugins = ["planted.plugin"]
