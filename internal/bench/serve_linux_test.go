package bench_test

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"nadir/internal/bench"
	"nadir/internal/peer"
)

// isolated is true in a network namespace that has only loopback and a cable, "station", that leads nowhere.
// Anywhere else it runs the test again in such a namespace, and is false.
func isolated(t *testing.T) bool {
	const mark = "NADIR_TEST_IN_NAMESPACE"
	ip := peer.Program(t, "ip")
	if os.Getenv(mark) != "" {
		setUp := exec.CommandContext(t.Context(), ip, "-batch", "-")
		setUp.Stdin = strings.NewReader("link set lo up\nlink add station type veth peer name far\nlink set station up\nlink set far up\n")
		if out, err := setUp.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return true
	}
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), mark+"=1")
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if os.Geteuid() != 0 {
		again.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		again.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		again.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	if out, err := again.CombinedOutput(); again.ProcessState == nil {
		peer.Missing(t, "a network namespace: "+err.Error())
	} else if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return false
}

func TestGOOSELeavesLoopbackOnlyWhenExposed(t *testing.T) {
	if !isolated(t) {
		return
	}
	for _, c := range []struct {
		device  string
		opts    bench.Options
		refused bool
	}{
		{"station", bench.Options{}, true},
		{"station", bench.Options{Host: "127.0.0.1"}, true},
		{"station", bench.Options{Expose: true}, false},
		{"station", bench.Options{Ephemeral: true}, false},
		{"lo", bench.Options{}, false},
	} {
		p, cfg := platform(t, gooseEntry(c.device))
		served, err := bench.ServeWith(p, cfg, c.opts)
		if err == nil {
			err = served.Close()
		}
		if c.refused != (err != nil) || c.refused && !strings.Contains(err.Error(), "--expose") {
			t.Errorf("on %s with %+v: got %v, want refused = %t", c.device, c.opts, err, c.refused)
		}
	}
}
