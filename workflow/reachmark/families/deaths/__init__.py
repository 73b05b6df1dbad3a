"""Deaths that are observed: known fates, dead recoveries, and live and dead encounters together."""
