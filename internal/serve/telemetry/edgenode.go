package telemetry

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"nadir/control"
	"nadir/internal/serve/journal"
	"nadir/internal/serve/telemetry/sparkplug"
)

const (
	// rebirthPause bounds how often a host can make the node be born again.
	rebirthPause = time.Second
	// journalPatience is how long a connection waits for the journal to number it.
	journalPatience = 5 * time.Second
)

// edgeNode speaks Sparkplug B 3.0: the gateway is the node and each unit a
// device. It reports by exception.
type edgeNode struct {
	config Config
	site   string
	role   *role
	queue  *queue
	outbox *journal.Outbox

	// name and bdSeq are those of the session's last will.
	name             string
	bdSeq, nextBdSeq uint8
	seq              uint8
	// told holds what hosts know of the node, under "", and of each living
	// device. It is nil until the node is born.
	told map[string][]sparkplug.Metric
	// recalled is the last status that was sent as history.
	recalled map[string][]sparkplug.Metric
	// aliases holds a number for each device and metric that has ever been born.
	aliases map[[2]string]uint64
}

func (n *edgeNode) dueName() string {
	if n.config.SparkplugNode == "" && n.role.isStandby() {
		return n.site + "-" + n.role.id
	}
	return cmp.Or(n.config.SparkplugNode, n.site)
}

func (n *edgeNode) topic(kind, device string) string {
	topic := "spBv1.0/" + level(n.config.SparkplugGroup) + "/" + kind + "/" + level(n.name)
	if device != "" {
		topic += "/" + level(device)
	}
	return topic
}

func (n *edgeNode) death() message {
	return message{topic: n.topic("NDEATH", ""), qos: 1, payload: sparkplug.Death(time.Now(), n.bdSeq)}
}

// will counts bdSeq in the journal, so that a host cannot take the late death of the last process for this one's.
func (n *edgeNode) will() message {
	ctx, cancel := context.WithTimeout(context.Background(), journalPatience)
	defer cancel()
	if births, err := n.outbox.NextBirth(ctx); err == nil {
		n.nextBdSeq = uint8(births)
	}
	n.name, n.bdSeq = n.dueName(), n.nextBdSeq
	n.nextBdSeq++
	return n.death()
}

// primaryHost follows a host application's STATE messages.
type primaryHost struct {
	changed chan struct{}
	online  atomic.Bool
	// timestamp belongs to the goroutine that calls hear.
	timestamp int64
}

// hear passes over a message that is older than the last, such as the will of the host's previous session.
func (h *primaryHost) hear(payload []byte) {
	var state struct {
		Online    bool  `json:"online"`
		Timestamp int64 `json:"timestamp"`
	}
	if json.Unmarshal(payload, &state) == nil && state.Timestamp >= h.timestamp {
		h.timestamp = state.Timestamp
		h.online.Store(state.Online)
		signal(h.changed)
	}
}

func (n *edgeNode) serve(s *session, closing <-chan struct{}) error {
	rebirth, host := make(chan struct{}, 1), &primaryHost{changed: make(chan struct{}, 1)}
	err := s.subscribe(n.topic("NCMD", ""), func(payload []byte) {
		if sparkplug.AsksRebirth(payload) {
			signal(rebirth)
		}
	})
	hostID := n.config.SparkplugPrimaryHost
	if host.online.Store(hostID == ""); hostID != "" && err == nil {
		err = s.subscribe("spBv1.0/STATE/"+hostID, host.hear)
	}
	if err != nil {
		return err
	}
	s.established()
	n.told, n.recalled = nil, nil
	defer n.queue.store(hostID != "")
	asked, pause := rebirth, (<-chan time.Time)(nil)
	for {
		last, online := closed(closing), host.online.Load()
		if n.name != n.dueName() || n.told != nil && !online {
			return cmp.Or(s.publish(n.death()), errReconnect)
		}
		if latest, _ := n.queue.state(); latest != nil && online {
			n.queue.store(false)
			if err := n.report(s, latest); err != nil {
				return err
			}
			if err := n.recall(s); err != nil {
				return err
			}
		}
		if last {
			return s.publish(n.death())
		}
		select {
		case <-n.queue.changed[forSparkplug]:
		case <-host.changed:
		case <-asked:
			n.told, asked, pause = nil, nil, time.After(rebirthPause)
		case <-pause:
			asked = rebirth
		case <-closing:
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
	}
}

// send puts the metrics in order of time, as Sparkplug asks.
func (n *edgeNode) send(s *session, kind, device string, metrics []sparkplug.Metric) error {
	metrics = slices.Clone(metrics)
	slices.SortStableFunc(metrics, func(a, b sparkplug.Metric) int { return a.Time.Compare(b.Time) })
	for i, m := range metrics {
		metrics[i].Typed = n.config.SparkplugTypes
		if n.config.SparkplugAliases && m.Name != sparkplug.Rebirth && m.Name != sparkplug.BirthDeathSeq {
			key := [2]string{device, m.Name}
			n.aliases[key] = cmp.Or(n.aliases[key], uint64(len(n.aliases)+1))
			metrics[i].Alias = n.aliases[key]
		}
	}
	encode := sparkplug.Data
	if strings.HasSuffix(kind, "BIRTH") {
		encode = sparkplug.Birth
	}
	m := message{topic: n.topic(kind, device), payload: encode(time.Now(), n.seq, metrics)}
	// One that is set aside must leave no gap, or hosts would ask for a rebirth without end.
	if !s.link.sizes.refuses(m) {
		n.seq++
	}
	return s.publish(m)
}

func (n *edgeNode) sendData(s *session, device string, news []sparkplug.Metric) error {
	switch {
	case len(news) == 0:
		return nil
	case device == "":
		return n.send(s, "NDATA", "", news)
	}
	return n.send(s, "DDATA", device, news)
}

func sameNames(a, b []sparkplug.Metric) bool {
	return slices.EqualFunc(a, b, func(x, y sparkplug.Metric) bool { return x.Name == y.Name })
}

// report brings hosts from what they were told to status: births first, then data.
func (n *edgeNode) report(s *session, status *control.Status) error {
	now := metricsOf(status)
	for device, told := range n.told {
		if metrics, alive := now[device]; alive && !sameNames(told, metrics) {
			n.told = nil // only a birth may introduce a metric
		}
	}
	if n.told == nil {
		n.seq, n.told = 0, map[string][]sparkplug.Metric{"": now[""]}
		birth := append([]sparkplug.Metric{
			{Name: sparkplug.BirthDeathSeq, Value: sparkplug.Int(int64(n.bdSeq)), Quality: sparkplug.Good, Time: status.Time},
			{Name: sparkplug.Rebirth, Value: sparkplug.Bool(false), Quality: sparkplug.Good, Time: status.Time},
		}, now[""]...)
		if err := n.send(s, "NBIRTH", "", birth); err != nil {
			return err
		}
	}
	for _, device := range slices.Sorted(maps.Keys(now)) {
		if n.told[device] == nil {
			n.told[device] = now[device]
			if err := n.send(s, "DBIRTH", device, now[device]); err != nil {
				return err
			}
		}
	}
	for _, device := range slices.Sorted(maps.Keys(n.told)) {
		err := n.sendData(s, device, changed(n.told[device], now[device]))
		if now[device] == nil {
			err = n.send(s, "DDEATH", device, nil)
		}
		if err != nil {
			return err
		}
	}
	n.told = now
	return nil
}

// recall sends one status that the primary host has missed, and asks to be called again.
func (n *edgeNode) recall(s *session) error {
	status := n.queue.takeMissed()
	if status == nil {
		return nil
	}
	then := metricsOf(status)
	for _, device := range slices.Sorted(maps.Keys(then)) {
		if !sameNames(then[device], n.told[device]) {
			continue
		}
		news := changed(n.recalled[device], then[device])
		for i := range news {
			news[i].Historical = true
		}
		if err := n.sendData(s, device, news); err != nil {
			return err
		}
	}
	n.recalled = then
	signal(n.queue.changed[forSparkplug])
	return s.drain()
}

// changed returns those of the metrics that differ from a list of the same names, or all if there is none.
func changed(told, now []sparkplug.Metric) []sparkplug.Metric {
	var news []sparkplug.Metric
	for i, m := range now {
		if len(told) != len(now) || m.Value != told[i].Value || m.Quality != told[i].Quality {
			news = append(news, m)
		}
	}
	return news
}
