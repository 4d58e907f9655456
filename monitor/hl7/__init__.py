"""HL7 v2 from monitor gateways, passed on to the daemon as an ordinary feed."""
