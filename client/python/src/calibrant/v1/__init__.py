"""The messages of the API, generated from proto/calibrant/v1 by `./dev lint stubs --fix`."""
