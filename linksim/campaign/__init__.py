"""Scenarios, and the campaigns that run them: stop rules, statistics, executors and the results file."""

from linksim.campaign.loading import load
from linksim.campaign.scenario import Scenario

__all__ = ["Scenario", "load"]
