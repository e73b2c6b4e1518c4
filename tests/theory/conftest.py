from tests.campaign.conftest import cli, in_empty_folder  # noqa: F401
