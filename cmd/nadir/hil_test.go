package main

import (
	"encoding/json"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// startHIL starts a command that serves, and decodes what it prints once it listens.
func startHIL[T any](t *testing.T, cmd *exec.Cmd) (announced T) {
	t.Helper()
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		err = json.NewDecoder(out).Decode(&announced)
	}
	if err != nil {
		t.Fatal(err)
	}
	return announced
}

func stopHIL(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	_ = cmd.Process.Signal(syscall.SIGTERM)
	if err := cmd.Wait(); err != nil {
		t.Errorf("after SIGTERM: %v", err)
	}
}

func TestHILDeviceWithAFlawFailsAsAProcessOfItsOwn(t *testing.T) {
	device := nadirCommand(t, "hil", "device", "--json", "--listen", "127.0.0.1:0", "--droop-scale", "0.5")
	url := startHIL[map[string]string](t, device)["url"]
	defer stopHIL(t, device)
	got := runNadir(t, "hil", "run", "motor-start", "--controller", url, "--lockstep", "--cycle", "50ms")
	if got.exit != exitFailed || !strings.Contains(got.stderr, "bess droop: delivers 2.0") {
		t.Errorf("%+v", got)
	}
}

func TestHILServeTellsSystemdAndAnswers(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "n")
	manager, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	serve := nadirCommand(t, "hil", "serve", "--json", "--free-ports")
	serve.Env = append(serve.Env, "NOTIFY_SOCKET="+socket, "WATCHDOG_USEC=200000")
	devices := startHIL[map[string][]servedDevice](t, serve)["devices"]
	defer stopHIL(t, serve)
	var heard string
	for buffer := make([]byte, 512); !strings.Contains(heard, "READY=1") || !strings.Contains(heard, "WATCHDOG=1"); {
		n, _, err := manager.ReadFrom(buffer)
		if err != nil {
			t.Fatal(err)
		}
		heard += string(buffer[:n])
	}
	// The governor's droop, in hundredths of a percent.
	if got := runNadir(t, "read", devices[0].URL, "--unit", "1", "--address", "13", "--type", "uint16", "--json"); !strings.Contains(got.stdout, `"value": 400`) {
		t.Errorf("%+v", got)
	}
}
