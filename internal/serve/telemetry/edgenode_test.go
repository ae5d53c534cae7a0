package telemetry

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"nadir/control"
	"nadir/internal/serve/telemetry/mqtttest"
	"nadir/site"
)

func TestSparkplugLifeCycle(t *testing.T) {
	t.Parallel()
	command := func(name, value string) mqtttest.Payload {
		return mqtttest.Payload{Timestamp: 1, Metrics: []mqtttest.Metric{{Name: name, Type: "Boolean", Value: json.RawMessage(value)}}}
	}
	commands := mqtttest.EncodeSparkplug(t, command("Node Control/Rebirth", "false"), command("run", "true"), command("Node Control/Rebirth", "true"))
	broker := mqtttest.NewBroker(t).Start()
	sub := broker.Subscribe("spBv1.0/north/#")
	proxy := tamperWith(t, broker)
	r := startRig(t, Config{URL: proxy.url, Sparkplug: true, SparkplugGroup: "north"}, Options{})
	r.awaitConnected(t)

	r.cycle()
	sub.Await(2, "DBIRTH", "")
	moved := func(s *control.Status) {
		s.FrequencyHz.Value = 50.25
		s.Units[0].Points["power_mw"] = site.Reading{Value: 12.5, Quality: site.Stale, Time: epoch}
	}
	r.cycle(moved)
	sub.Await(1, "DDATA", "")
	r.cycle(moved, func(s *control.Status) { s.Units[0].Link, s.Units[0].Points = site.NoLink, nil })
	sub.Await(1, "DDEATH", "")
	r.cycle(moved)
	sub.Await(3, "DBIRTH", "")
	for _, payload := range commands {
		broker.Publish("spBv1.0/north/NCMD/rig", payload, false)
	}
	sub.Await(5, "DBIRTH", "")
	proxy.dropAll()
	sub.Await(7, "DBIRTH", "")
	r.stop(t)
	sub.Await(2, "NDEATH", "")

	messages := sub.Messages()
	var story []string
	told := map[string]string{} // the first that each topic said of each metric
	for i, p := range mqtttest.DecodeSparkplug(t, messages) {
		m := messages[i]
		line := strings.TrimPrefix(m.Topic, "spBv1.0/north/")
		if strings.HasPrefix(line, "NCMD") {
			continue
		}
		topic := line
		if p.Seq != nil {
			line += fmt.Sprint(" seq ", *p.Seq)
		}
		for _, metric := range p.Metrics {
			if metric.Name == "bdSeq" {
				line += fmt.Sprintf(" bdSeq %s", metric.Value)
			}
			if key := topic + " " + metric.Name; told[key] == "" {
				told[key] = strings.TrimSpace(fmt.Sprintf("%s %s q%s t%d %s", metric.Type, metric.Value,
					metric.Properties["Quality"].Value, metric.Timestamp-epoch.UnixMilli(), metric.Properties["engUnit"].Value))
			}
		}
		if strings.HasSuffix(topic[:5], "DATA") && len(p.Metrics) != 1 {
			t.Errorf("%s repeats what has not changed: %+v", line, p.Metrics)
		}
		if !slices.IsSortedFunc(p.Metrics, func(a, b mqtttest.Metric) int { return int(a.Timestamp - b.Timestamp) }) {
			t.Errorf("%s is not in order of time: %+v", line, p.Metrics)
		}
		if m.Retained || (m.QoS == "1") != strings.HasPrefix(line, "NDEATH") || p.Timestamp == 0 {
			t.Errorf("%s has QoS %s, retained %t, time %d", line, m.QoS, m.Retained, p.Timestamp)
		}
		story = append(story, line)
	}
	const bess = `rig/bess%2F%2B%23"<b>`
	want := []string{
		"NBIRTH/rig seq 0 bdSeq 0", "DBIRTH/" + bess + " seq 1", "DBIRTH/rig/gt1 seq 2",
		"NDATA/rig seq 3", "DDATA/rig/gt1 seq 4", "DDEATH/rig/gt1 seq 5", "DBIRTH/rig/gt1 seq 6",
		"NBIRTH/rig seq 0 bdSeq 0", "DBIRTH/" + bess + " seq 1", "DBIRTH/rig/gt1 seq 2",
		"NDEATH/rig bdSeq 0",
		"NBIRTH/rig seq 0 bdSeq 1", "DBIRTH/" + bess + " seq 1", "DBIRTH/rig/gt1 seq 2",
		"NDEATH/rig bdSeq 1",
	}
	if diff := cmp.Diff(want, story); diff != "" {
		t.Error(diff)
	}
	for key, want := range map[string]string{
		"NBIRTH/rig Node Control/Rebirth": "Boolean false q192 t2000",
		"NBIRTH/rig mode":                 `String "control" q192 t2000`,
		"NBIRTH/rig frequency_hz":         `Double 49.98 q192 t2000 "Hz"`,
		"DBIRTH/rig/gt1 Trip/arm_mw":      `Double 3 q192 t2000 "MW"`,
		"DBIRTH/rig/gt1 max_mw":           `Double null q0 t2000 "MW"`,
		"DBIRTH/" + bess + " power_mw":    `Double -3 q192 t2000 "MW"`,
		"DBIRTH/" + bess + " droop_pct":   `Double null q192 t2000 "%"`,
		"NDATA/rig frequency_hz":          "50.25 q192 t4000",
		"DDATA/rig/gt1 power_mw":          "12.5 q500 t0",
	} {
		if told[key] != want {
			t.Errorf("%s is %s, want %s", key, told[key], want)
		}
	}
}

func TestSparkplugDataCanStateItsTypes(t *testing.T) {
	t.Parallel()
	broker := mqtttest.NewBroker(t).Start()
	births, data := broker.Subscribe("spBv1.0/nadir/NBIRTH/#"), broker.Subscribe("spBv1.0/nadir/NDATA/#")
	r := startRig(t, Config{URL: broker.URL(), Sparkplug: true, SparkplugTypes: true}, Options{})
	r.awaitConnected(t)
	r.cycle()
	births.Await(1, "NBIRTH", "")
	r.cycle(func(s *control.Status) { s.FrequencyHz.Value = 50.25 })
	data.Await(1, "NDATA", "")
	if m := mqtttest.DecodeSparkplug(t, data.Messages())[0].Metrics[0]; m.Type != "Double" || string(m.Value) != "50.25" {
		t.Errorf("%+v", m)
	}
}

func TestSparkplugWithAPrimaryHostAndAliases(t *testing.T) {
	t.Parallel()
	broker := mqtttest.NewBroker(t).Start()
	sub := broker.Subscribe("spBv1.0/nadir/#")
	state := func(online bool, timestamp int) {
		broker.Publish("spBv1.0/STATE/scada", fmt.Appendf(nil, `{"online": %t, "timestamp": %d}`, online, timestamp), true)
	}
	c, o := Config{URL: broker.URL(), Sparkplug: true, SparkplugPrimaryHost: "scada", SparkplugAliases: true}, Options{Dir: t.TempDir()}
	r := startRig(t, c, o)
	r.awaitConnected(t)
	for _, hz := range []float64{49.1, 49.2, 49.3} {
		r.cycle(func(s *control.Status) { s.FrequencyHz.Value = hz })
	}
	state(true, 20)
	sub.Await(3, "NDATA", "")
	state(false, 10) // the will of the host's earlier session
	r.cycle()
	sub.Await(4, "NDATA", "")
	state(false, 20)
	sub.Await(1, "NDEATH", "")
	state(true, 30)
	sub.Await(2, "NBIRTH", "")
	r.stop(t)
	startRig(t, c, o).cycle()
	sub.Await(3, "NBIRTH", "")

	var story []string
	names := map[int64]string{}
	messages := sub.Messages()
	for i, p := range mqtttest.DecodeSparkplug(t, messages) {
		kind := strings.Split(messages[i].Topic, "/")[2]
		for _, m := range p.Metrics {
			if strings.HasSuffix(kind, "DATA") && (m.Name != "" || m.Type != "" || names[m.Alias] == "") {
				t.Errorf("%s has %+v, and should have only a known alias", kind, m)
			} else if m.Name != "" && m.Alias != 0 {
				names[m.Alias] = m.Name
			}
			if name := m.Name; kind[0] == 'N' && (name == "bdSeq" || names[m.Alias] == "frequency_hz") && len(story) < 11 {
				story = append(story, fmt.Sprintf("%s %s %t", kind, m.Value, m.Historical))
			}
		}
	}
	want := []string{
		"NBIRTH 0 false", "NBIRTH 49.3 false", "NDATA 49.1 true", "NDATA 49.2 true", "NDATA 49.3 true", "NDATA 49.98 false", "NDEATH 0 false",
		"NBIRTH 1 false", "NBIRTH 49.98 false", "NDEATH 1 false", "NBIRTH 2 false",
	}
	if diff := cmp.Diff(want, story); diff != "" {
		t.Error(diff)
	}
}
