"""Only lists the packages: pyproject.toml cannot search one folder and rename another."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["spef", "spef.*"]), "spef_cli"])
