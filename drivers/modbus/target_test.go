package modbus_test

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	library "github.com/simonvetter/modbus"

	"nadir/drivers/modbus"
	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

// fiftyPoints is two blocks of 25 scaled values of mixed types, 50 registers each, at 0 and 1000.
func fiftyPoints() *modbus.Map {
	m := &modbus.Map{Version: 1, Addressing: modbus.ZeroBased}
	for i := range 50 {
		m.Points = append(m.Points, modbus.Point{
			Name: site.Point(fmt.Sprint("point", i)), Address: modbus.Literal(strconv.Itoa(i/25*1000 + i%25*2)),
			Type: []modbus.Type{modbus.Int32, modbus.Uint32, modbus.Float32}[i%3], Scale: new(0.001),
		})
	}
	return m
}

// quickDevice answers at once, so that the server's time hides as little of the client's as it can.
func quickDevice(b *testing.B) string {
	server := wire.Serve(loopback(b), func(r wire.Request) error {
		for i := range r.Data {
			r.Data[i] = 0x4300 + uint16(i)
		}
		return nil
	})
	b.Cleanup(func() { server.Close() })
	return server.Addr()
}

func verdict(met bool) string { return map[bool]string{true: "met", false: "MISSED"}[met] }

func quantile(times []time.Duration, q float64) time.Duration {
	slices.Sort(times)
	return times[int(q*float64(len(times)-1))]
}

func BenchmarkTargetPollCycle(b *testing.B) {
	address := quickDevice(b)
	device, bare := open(b, address, fiftyPoints()), libraryClient(b, address)
	var ours, theirs []time.Duration
	// The two take turns, so that both meet the same load on the machine.
	for range 20000 {
		began := time.Now()
		must(device.Poll(b.Context()))(b)
		between := time.Now()
		must(bare.ReadRegisters(0, 50, library.HOLDING_REGISTER))(b)
		must(bare.ReadRegisters(1000, 50, library.HOLDING_REGISTER))(b)
		ours, theirs = append(ours, between.Sub(began)), append(theirs, time.Since(between))
	}
	ratio := float64(quantile(ours, 0.5)) / float64(quantile(theirs, 0.5))
	fmt.Printf("\nModbus poll cycle: 50 points in 2 blocks, median of %d\n", len(ours))
	fmt.Printf("  simonvetter/modbus, bare registers  %v\n  Nadir, scaled and with quality      %v\n", quantile(theirs, 0.5), quantile(ours, 0.5))
	fmt.Printf("  ratio %.2f, target at most 1.5: %s\n", ratio, verdict(ratio <= 1.5))
}

func BenchmarkTargetHundredDevices(b *testing.B) {
	const period, rounds = 100 * time.Millisecond, 50
	debug.FreeOSMemory()
	pool, m := newPool(b, modbus.Options{}), fiftyPoints()
	last := proxyTo(b, quickDevice(b))
	devices := make([]*modbus.Device, 100)
	for i := range devices {
		address := last.Addr()
		if i < len(devices)-1 {
			address = quickDevice(b)
		}
		devices[i] = must(pool.Device(fmt.Sprint("dev", i), modbus.Config{URL: "tcp://" + address, Unit: 1}, m))(b)
	}
	// run gives, for the first 99 devices, how long after its due time each poll was complete.
	run := func() (late []time.Duration, missed int) {
		ctx, cancel := context.WithCancel(b.Context())
		var mu sync.Mutex
		var healthy, other sync.WaitGroup
		began := time.Now()
		for i, device := range devices {
			group := &healthy
			if i == len(devices)-1 {
				group = &other
			}
			group.Go(func() {
				for round := range rounds {
					due := began.Add(time.Duration(round) * period)
					_ = wire.SleepUntil(ctx, due)
					_, err := device.Poll(ctx)
					if took := time.Since(due); group == &healthy {
						mu.Lock()
						if late = append(late, took); err != nil || took > period {
							missed++
						}
						mu.Unlock()
					}
				}
			})
		}
		healthy.Wait()
		cancel()
		other.Wait()
		return late, missed
	}
	alive, missedAlive := run()
	last.SetSilent(true)
	dead, missedDead := run()

	peak := regexp.MustCompile(`VmHWM:\s+(\d+) kB`).FindSubmatch(must(os.ReadFile("/proc/self/status"))(b))
	peakMB := must(strconv.ParseFloat(string(peak[1]), 64))(b) * 1024 / 1e6
	ratio := float64(quantile(dead, 0.5)) / float64(quantile(alive, 0.5))
	fmt.Printf("\nModbus: 100 devices of 50 points at 10 Hz, their servers in the same process\n")
	fmt.Printf("  all answer  median %v, p99 %v, %d of %d polls missed their period\n", quantile(alive, 0.5), quantile(alive, 0.99), missedAlive, len(alive))
	fmt.Printf("  one silent  median %v, p99 %v, %d of %d polls missed their period\n", quantile(dead, 0.5), quantile(dead, 0.99), missedDead, len(dead))
	fmt.Printf("  ratio of medians %.2f; target: no other device misses a period: %s\n", ratio, verdict(missedDead == 0))
	fmt.Printf("  peak resident memory %.0f MB, target under 100 MB: %s\n", peakMB, verdict(peakMB < 100))
}
