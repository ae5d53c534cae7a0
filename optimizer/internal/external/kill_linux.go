package external

import (
	"os/exec"
	"syscall"
)

// killWithChildren makes cmd's context end the solver's whole process group, as
// the program may be a wrapper script, and makes the solver die with this process.
func killWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
