package commission_test

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"nadir/control"
	"nadir/internal/commission"
	"nadir/internal/serve/journal"
	"nadir/internal/testkit/faultproxy"
	"nadir/internal/testkit/mockdevice"
	"nadir/site"
)

// engine runs without load until it is stopped. A deaf one takes commands, and does nothing.
type engine struct {
	mu                       sync.Mutex
	deaf, stopped, connected bool
}

func (e *engine) Get(p site.Point) site.Reading {
	e.mu.Lock()
	defer e.mu.Unlock()
	values := map[site.Point]float64{"remote": 1}
	if !e.stopped {
		values["state"] = float64(site.StateOnline)
	}
	if e.connected && !e.stopped {
		values["breaker_closed"] = 1
	}
	return site.Reading{Value: values[p], Quality: site.Good}
}

func (e *engine) Set(p site.Point, v float64) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.stopped = p == site.PointRun && v == 0 && !e.deaf
	return nil
}

func TestVerifiedMeansThatFeedbackShowsTheEffect(t *testing.T) {
	// A map that knows only the start bit, with which 0 changes nothing.
	naive := filepath.Join(t.TempDir(), "naive.yaml")
	text := "{version: 1, addressing: zero-based, points: [{name: run, address: 503, bit: 0, access: w}, {name: breaker_closed, address: 50039, bit: 11}]}"
	if err := os.WriteFile(naive, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		model, file string
		point       string
		engine      *engine
		want        control.WriteResult
		says        string
	}{
		{"woodward-easygen-2000", "", "run", &engine{connected: true}, control.WriteVerified, "reads 0"},
		{"woodward-easygen-2000", "", "run", &engine{connected: true, deaf: true}, control.WriteMismatch, "shows 1, not 0"},
		{"woodward-easygen-2000", "", "run", &engine{}, control.WriteSent, "no movement of the breaker"},
		{"woodward-easygen-2000", naive, "run", &engine{connected: true}, control.WriteSent, "no movement of the breaker"},
		{"comap-intelilite-4", "", "run", &engine{}, control.WriteVerified, "reads 0"},
		{"comap-intelilite-4", "", "run", &engine{deaf: true}, control.WriteMismatch, "its state is online"},
		{"comap-intelilite-4-man", "", "run", &engine{}, control.WriteVerified, "reads 0"},
		{"deepsea-gencomm", "", "run", &engine{}, control.WriteVerified, "reads 0 (Stopped)"},
		{"deif-agc-150", "", "run", &engine{}, control.WriteVerified, "reads 0"},
		{"deif-agc-150", "", "run", &engine{deaf: true}, control.WriteMismatch, "shows 1, not 0"},
		{"sma-sunny-island", "", "setpoint_mw", &engine{}, control.WriteSent, "write-only"},
	} {
		t.Run(c.model+" "+c.says, func(t *testing.T) {
			t.Parallel()
			selection := commission.Selection{Device: mockdevice.Start(t, mockdevice.Models()[c.model], c.engine), Map: c.file, Points: []string{c.point}}
			if selection.Timeout = 30 * time.Second; c.file == "" {
				selection.Map = "builtin:" + c.model
			}
			target, err := commission.Open(selection)
			if err != nil {
				t.Fatal(err)
			}
			defer target.Close()
			out, err := commission.Write(t.Context(), target, commission.WriteOptions{
				Value: "0", UnderLoad: true, Settle: new(time.Duration(0)), Confirm: func(string) error { return nil },
				Journal: journal.Config{Path: filepath.Join(t.TempDir(), "journal.db")},
			})
			var said strings.Builder
			if out == nil || out.Print(&said) != nil {
				t.Fatal(err)
			}
			if out.Result != c.want || (err != nil) != (c.want == control.WriteMismatch) || !strings.Contains(said.String()+out.Error, c.says) {
				t.Errorf("%s%v", &said, err)
			}
		})
	}
}

func TestUnansweredWriteOfTheOldValueIsNotVerified(t *testing.T) {
	device := mockdevice.Start(t, mockdevice.Models()["sungrow-sh"], &engine{})
	proxy, err := faultproxy.New(strings.TrimPrefix(device, "tcp://"))
	if err != nil {
		t.Fatal(err)
	}
	defer proxy.Close()
	selection := commission.Selection{Device: "tcp://" + proxy.Addr(), Map: "builtin:sungrow-sh", Points: []string{"forced_mw"}}
	selection.Timeout = 30 * time.Second
	target, err := commission.Open(selection)
	if err != nil {
		t.Fatal(err)
	}
	defer target.Close()
	for _, want := range []control.WriteResult{control.WriteVerified, control.WriteFailed} {
		proxy.LoseNextWriteReply()
		out, err := commission.Write(t.Context(), target, commission.WriteOptions{
			Value: "0.002", Confirm: func(string) error { return nil }, Journal: journal.Config{Path: filepath.Join(t.TempDir(), "journal.db")},
		})
		if out == nil || out.Result != want {
			t.Errorf("want %s: %+v: %v", want, out, err)
		}
	}
}
