package web

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"

	"nadir/control"
	"nadir/optimizer"
)

// maxStepMW is beyond any islanded system.
const maxStepMW = 1e5

// whatIfReply says whether the plant, as the last cycle found it, would hold an event.
type whatIfReply struct {
	Holds bool `json:"holds"`
	// StepMW is the rise of the net load, or the power that a trip loses.
	StepMW float64 `json:"step_mw"`
	// HeldMW is the largest load step in that direction that holds, and Why what limits it, if it is the lesser direction.
	HeldMW *float64 `json:"held_mw,omitempty"`
	Why    string   `json:"why,omitempty"`
	// ArmMW and Blocks are the load that a trip would shed.
	ArmMW    *float64           `json:"arm_mw,omitempty"`
	Blocks   []string           `json:"blocks,omitempty"`
	Response optimizer.Response `json:"response"`
}

func (s *Server) whatIf(w http.ResponseWriter, r *http.Request, _ identity) {
	query, status := r.URL.Query(), s.options.Gateway.Status()
	stepMW, err := strconv.ParseFloat(query.Get("step_mw"), 64)
	if query.Has("trip") == query.Has("step_mw") || query.Has("step_mw") && (err != nil || stepMW == 0 || !(math.Abs(stepMW) <= maxStepMW)) {
		refuse(w, http.StatusBadRequest, "give either trip, the name of a running generator, or step_mw, a size that is negative if load is lost")
		return
	}
	if _, stale := s.age(status); stale || status.Situation == nil {
		refuse(w, http.StatusConflict, "too little of the plant is measured to judge")
		return
	}
	s.heavy.Lock()
	defer s.heavy.Unlock()
	if !query.Has("trip") {
		writeJSON(w, http.StatusOK, judgeStep(status, stepMW))
		return
	}
	trips := optimizer.Trips(status.Situation.Problem, status.Situation.Step)
	i := slices.IndexFunc(trips, func(t optimizer.Trip) bool { return t.Name == query.Get("trip") })
	if i < 0 {
		refuse(w, http.StatusConflict, fmt.Sprintf("%.64q is not a running generator", query.Get("trip")))
		return
	}
	t := trips[i]
	writeJSON(w, http.StatusOK, whatIfReply{Holds: t.Secure, StepMW: t.LostMW, ArmMW: &t.ArmMW, Blocks: t.Blocks, Response: t.Response})
}

// judgeStep goes by the verdict's own figures, so that the two never disagree.
func judgeStep(status control.Status, stepMW float64) whatIfReply {
	heldMW := status.Security.RiseMW
	if stepMW < 0 {
		heldMW = status.Security.FallMW
	}
	reply := whatIfReply{Holds: math.Abs(stepMW) <= heldMW, StepMW: stepMW, HeldMW: &heldMW}
	if heldMW <= status.Security.SecuredMW {
		reply.Why = status.Security.Why
	}
	var ratedMW float64
	for _, u := range status.Units {
		ratedMW += u.RatedMW
	}
	if math.Abs(stepMW) > ratedMW {
		reply.Why = fmt.Sprintf("all the site's units together are rated %.4g MW; is the load step in kW?", ratedMW)
	}
	reply.Response = optimizer.Simulate(status.Situation.Problem, status.Situation.Step, stepMW)
	return reply
}
