package iec61850

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/site"
)

const (
	defaultGOOSEBlock = "gcbStatus"
	maxGOOSEMembers   = 200
	skippedMember     = "-"
	qualitySuffix     = ".q"
)

// GOOSE is a stream of fast status. A device subscribes to it, and a simulated device publishes it.
type GOOSE struct {
	// Interface is the network interface, such as "eth1".
	Interface string `json:"interface"`
	// Block is the control block's reference. If left out, it is LLN0.gcbStatus in the logical device of the mapping's first
	// point.
	Block string `json:"block,omitempty"`
	// IED names the publisher, if that is another than the device itself, such as its protection relay.
	IED string `json:"ied,omitempty"`
	// Members says what the data set holds, in order: a point's name for its value or its whole object,
	// NAME.q for its quality, or "-" for anything else. If left out, it is breaker_closed and state, each with its quality.
	Members []string `json:"members,omitempty"`
	// MAC is the stream's multicast address. If it is given, messages to any other are ignored. A publisher without one uses
	// 01-0C-CD-01-00-00.
	MAC string `json:"mac,omitempty"`
	// AppID is the stream's APPID. If it is given, messages with any other are ignored. A publisher without one uses 1.
	AppID *uint16 `json:"app_id,omitempty"`
	// ConfRev is the data set's revision. If it is given, any other is a fault, so that a changed data set is not misread. A
	// publisher without one uses 1.
	ConfRev *uint32 `json:"conf_rev,omitempty"`
	// VLAN is the identifier that a publisher tags its frames with, at priority 4.
	VLAN uint16 `json:"vlan,omitempty"`
	// Test makes a publisher set the test (simulation) flag, and a subscriber take only messages that have it. Otherwise those are
	// ignored.
	Test bool `json:"test,omitempty"`
}

func (g GOOSE) validate() error {
	var checks site.Checks
	checks.Require(g.Interface != "", "interface", "is missing; name the network interface that carries GOOSE")
	if g.Block != "" {
		block, err := parseBlock("", g.Block)
		checks.Nest("block", err)
		checks.Require(err != nil || block.Node == "LLN0", "block", "must be in LLN0")
	}
	checks.Require(g.IED == "" || acsi.IsName(g.IED), "ied", "is %q; an IED's name has letters, digits and underscores", g.IED)
	checks.Require(len(g.Members) <= maxGOOSEMembers, "members", "has more than %d", maxGOOSEMembers)
	_, err := g.destination()
	checks.Nest("mac", err)
	checks.Within("vlan", float64(g.VLAN), 0, 4094)
	return checks.Err()
}

func (g GOOSE) destination() ([6]byte, error) {
	mac, err := net.ParseMAC(cmp.Or(g.MAC, "01-0C-CD-01-00-00"))
	if err != nil || len(mac) != 6 || mac[0]&1 == 0 {
		return [6]byte{}, fmt.Errorf("is %q; it must be a multicast address, such as 01-0C-CD-01-00-01", g.MAC)
	}
	return [6]byte(mac), nil
}

// gooseBlock returns the reference of the control block in a valid Config.
func (c Config) gooseBlock(points []*point) acsi.Reference {
	ied := cmp.Or(c.GOOSE.IED, c.IED)
	home, _, _ := strings.Cut(points[0].Object, "/")
	block, _ := parseBlock(ied, cmp.Or(c.GOOSE.Block, home+"/LLN0."+defaultGOOSEBlock))
	return block
}

// gooseMember is one member of a GOOSE data set. One that is skipped has no point.
type gooseMember struct {
	point   *point
	quality bool
}

func (g GOOSE) members(points []*point) ([]gooseMember, error) {
	names := g.Members
	if len(names) == 0 {
		for _, name := range []site.Point{site.PointBreakerClosed, site.PointState} {
			if slices.ContainsFunc(points, func(p *point) bool { return p.Name == name }) {
				names = append(names, string(name), string(name)+qualitySuffix)
			}
		}
	}
	members := make([]gooseMember, len(names))
	for i, text := range names {
		name, quality := strings.CutSuffix(text, qualitySuffix)
		at := slices.IndexFunc(points, func(p *point) bool { return string(p.Name) == name })
		switch {
		case text == skippedMember:
		case at < 0 || !points[at].class.Measured() || points[at].WriteOnly || !slices.Contains(names, name):
			return nil, &site.FieldError{Path: fmt.Sprintf("goose.members[%d]", i), Cause: fmt.Sprintf("is %q; it must be a status or a measurement of the map, the .q of one that is listed, or %q", text, skippedMember)}
		default:
			members[i] = gooseMember{points[at], quality}
		}
	}
	if !slices.ContainsFunc(members, func(m gooseMember) bool { return m.point != nil }) {
		return nil, &site.FieldError{Path: "goose.members", Cause: "must name at least one point of the map"}
	}
	return members, nil
}
