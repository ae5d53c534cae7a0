package iec61850

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/goose"
	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

const (
	defaultGOOSEBlock = "gcbStatus"
	maxGOOSEMembers   = 200
	skippedMember     = "-"
	qualitySuffix     = ".q"
	// firstMessageWait is a little more than the usual interval of a quiet stream.
	firstMessageWait = 1200 * time.Millisecond
)

// GOOSE is a stream of fast status. A device subscribes to it, and a simulated device publishes it.
type GOOSE struct {
	// Interface is the network interface, such as "eth1".
	Interface string `json:"interface"`
	// Block is the control block's reference. If left out, it is LLN0.gcbStatus in the map's first logical device.
	Block string `json:"block,omitempty"`
	// IED names the publisher, if that is another than the device itself, such as its protection relay.
	IED string `json:"ied,omitempty"`
	// Members says what the data set holds, in order: a point's name for its value or its whole object,
	// NAME.q for its quality, or "-" for anything else. If left out, it is breaker_closed and state, each with its quality.
	Members []string `json:"members,omitempty"`
	// MAC, AppID and ConfRev are checked by a subscriber if they are given.
	MAC     string  `json:"mac,omitempty"`
	AppID   *uint16 `json:"app_id,omitempty"`
	ConfRev *uint32 `json:"conf_rev,omitempty"`
	// VLAN is the identifier that a publisher tags its frames with.
	VLAN uint16 `json:"vlan,omitempty"`
	// Test makes a publisher set the test flag, and a subscriber take only messages that have it. Otherwise those are ignored.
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
		case at < 0 || !points[at].class.Measured() || !slices.Contains(names, name):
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

// heard is what is known of a point that GOOSE carries.
type heard struct {
	reading site.Reading
	// polled is the last good value from MMS. overtaken says that it has changed since GOOSE last did.
	polled    site.Reading
	overtaken bool
}

// gooseWatch holds the values of a GOOSE stream.
type gooseWatch struct {
	members []gooseMember
	log     *slog.Logger
	wake    func(site.Point)
	close   func() error
	// starting ends with the first message or fault, or after firstMessageWait.
	starting context.Context
	started  context.CancelFunc

	mu     sync.Mutex
	live   bool
	points map[site.Point]*heard
}

func watchGOOSE(c Config, points []*point, o Options, wake func(site.Point)) (*gooseWatch, error) {
	g := c.GOOSE
	members, err := g.members(points)
	if err != nil {
		return nil, err
	}
	link, err := goose.OpenLink(g.Interface, true)
	if err != nil {
		return nil, err
	}
	w := &gooseWatch{members: members, log: o.Log, wake: wake, points: map[site.Point]*heard{}}
	w.starting, w.started = context.WithTimeout(context.Background(), firstMessageWait)
	for _, m := range members {
		if m.point != nil {
			w.points[m.point.Name] = &heard{}
		}
	}
	s := goose.Subscription{
		ControlBlock: c.gooseBlock(points).Variable("GO").String(), AppID: g.AppID, ConfRev: g.ConfRev, Test: g.Test,
		Accept: w.accept, Fault: w.fault,
	}
	if g.MAC != "" {
		destination, _ := g.destination()
		s.Destination = &destination
	}
	w.close = sync.OnceValue(goose.Subscribe(link, s).Close)
	return w, nil
}

func (w *gooseWatch) accept(m goose.Message, missed uint32) error {
	if len(m.Values) < len(w.members) {
		return fmt.Errorf("the message has %d values, but members lists %d", len(m.Values), len(w.members))
	}
	readings := site.Readings{}
	for i, member := range w.members {
		if member.point == nil || member.quality {
			continue
		}
		value, quality := split(m.Values[i])
		if at := slices.Index(w.members, gooseMember{member.point, true}); at >= 0 {
			quality = m.Values[at]
		}
		if isQuality(value) || quality.Kind != 0 && !isQuality(quality) {
			return errors.New("the message's values and qualities are not in the order of members")
		}
		readings[member.point.Name], _ = member.point.convert(value, acsi.Quality(quality.Mask()), m.Changed)
	}
	if missed > 0 {
		w.log.Warn("GOOSE states were missed", "count", missed)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.live {
		w.log.Info("GOOSE is received", "block", m.ControlBlock)
	}
	for name, r := range readings {
		h := w.points[name]
		known := h.reading
		if !w.live || h.overtaken {
			known = h.polled
		}
		if h.reading.Quality != r.Quality || h.reading.Value != r.Value || !w.live {
			h.reading, h.overtaken = r, false
			if known.Quality != site.NoLink && (known.Quality != r.Quality || r.Quality == site.Good && known.Value != r.Value) {
				w.wake(name)
			}
		}
	}
	w.live = true
	w.started()
	return nil
}

func isQuality(d mms.Data) bool { return d.Kind == mms.BitString && d.Int >= acsi.QualityBits }

// split returns a member's value and, if it is a whole object, its quality. The value is what stands before that.
func split(member mms.Data) (value, quality mms.Data) {
	if at := slices.IndexFunc(member.Items, isQuality); at > 0 {
		for i := at - 1; i >= 0; i-- {
			if _, ok := acsi.Number(member.Items[i]); ok || member.Items[i].Kind == mms.BitString {
				return member.Items[i], member.Items[at]
			}
		}
	}
	return member, mms.Data{}
}

func (w *gooseWatch) fault(err error) {
	w.log.Warn("GOOSE is lost; polling goes on", "cause", err)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.live = false
	w.started()
}

func (w *gooseWatch) working() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.live
}

// awaitFirst keeps the first poll or read from calling a stream lost that has had no time to be heard.
func (w *gooseWatch) awaitFirst(ctx context.Context) {
	select {
	case <-w.starting.Done():
	case <-ctx.Done():
	}
}

// overlay puts GOOSE's good values in place of polled ones. Of the two, the one that changed last is believed.
func (w *gooseWatch) overlay(readings site.Readings, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for name, h := range w.points {
		if polled := readings[name]; polled.Quality == site.Good {
			if h.polled.Quality == site.Good && polled.Value != h.polled.Value {
				h.overtaken = polled.Value != h.reading.Value
			}
			h.polled = polled
		}
		if w.live && !h.overtaken && h.reading.Quality == site.Good {
			readings[name] = site.Reading{Value: h.reading.Value, Quality: site.Good, Time: now}
		}
	}
}
