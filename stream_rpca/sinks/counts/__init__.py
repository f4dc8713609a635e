"""The tables of crossings, visits, routes and alerts, and all that is derived from them."""
