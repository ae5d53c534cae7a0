package control

// Queued is the number of requests that wait for the next cycle.
func Queued(g *Gateway) int { return len(g.requests) }
