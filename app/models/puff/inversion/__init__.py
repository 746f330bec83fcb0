"""From readings to the posterior of the release, and made-up releases to try that on."""
