package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"nadir/drivers/modbus"
	"nadir/internal/commission"
	"nadir/internal/files/yamlfile"
)

// linkFlags is the flags that say how to reach a URL, shared by read, write and scan.
type linkFlags struct {
	link  commission.Link
	trace bool
}

func (lf *linkFlags) register(cmd *cobra.Command, timeout time.Duration) {
	flags, l := cmd.Flags(), &lf.link
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return notZero(cmd, "timeout", "baud", "stop-bits") }
	flags.DurationVar(&l.Timeout, "timeout", timeout, "wait for a connection or a reply")
	flags.DurationVar(&l.Pause, "pause", 0, "silence that the device needs between requests")
	flags.IntVar(&l.Serial.Baud, "baud", 0, "serial `speed` (default 19200)")
	flags.StringVar(&l.Serial.Parity, "parity", "", "serial `parity`: even, odd or none (default even)")
	flags.IntVar(&l.Serial.StopBits, "stop-bits", 0, "serial stop `bits` (default 1)")
	flags.StringVar(&l.TLS.CAFile, "ca-file", "", "PEM `file` of the authority that signed the device's certificate")
	flags.StringVar(&l.TLS.CertFile, "cert-file", "", "PEM `file` of the client certificate")
	flags.StringVar(&l.TLS.KeyFile, "key-file", "", "PEM `file` of the client's key")
	flags.StringVar(&l.TLS.ServerName, "server-name", "", "`name` in the device's certificate, if not the URL's host")
	flags.BoolVar(&l.TLS.Legacy, "tls-legacy", false, "also offer old TLS ciphers, for a device that has no others")
	flags.StringVar(&l.TLS.PinSHA256, "pin-sha256", "", "accept only the certificate with this `fingerprint`, whatever its issuer and names")
	flags.Var(workaroundFlag{&l.Workarounds}, "workaround", "a Modbus workaround, as `NAME` or NAME=VALUE; may be repeated")
	flags.BoolVar(&lf.trace, "trace", false, "print every frame to standard error")
}

// workaroundFlag sets a workaround by its key in the site file.
type workaroundFlag struct{ *modbus.Workarounds }

func (workaroundFlag) String() string { return "" }
func (workaroundFlag) Type() string   { return "NAME" }

func (f workaroundFlag) Set(text string) error {
	name, value, _ := strings.Cut(text, "=")
	file, err := yamlfile.Parse("--workaround", []byte(name+": "+cmp.Or(value, "true")))
	if err != nil {
		return err
	}
	return file.Decode(f.Workarounds)
}

func (lf *linkFlags) linked(cmd *cobra.Command) commission.Link {
	if lf.trace {
		lf.link.Trace = cmd.ErrOrStderr()
	}
	return lf.link
}

// pointFlags is the flags that name points, shared by read and write.
type pointFlags struct {
	linkFlags
	selection commission.Selection
}

func (pf *pointFlags) register(cmd *cobra.Command) {
	flags, s := cmd.Flags(), &pf.selection
	flags.SortFlags = false
	flags.StringVar(&s.Site, "config", "", "site `file` that describes the device")
	flags.StringVar(&s.Map, "map", "", "register map or IEC 61850 mapping of the URL: a `file`, or builtin:NAME")
	flags.Uint8Var(&pf.link.Unit, "unit", 1, "Modbus unit `id`")
	flags.StringVar(&s.Address, "address", "", "the register's `address`, zero-based unless --addressing says otherwise")
	flags.StringVar((*string)(&s.Addressing), "addressing", "zero-based", "`notation` of --address: zero-based, one-based, modicon (40001) or sunspec (701.W)")
	flags.StringVar((*string)(&s.Table), "table", "", "`table`: holding, input, coil or discrete (default holding)")
	flags.StringVar((*string)(&s.Type), "type", "", "`type`: uint16, int16, uint32, int32, uint64, int64, float32, float64 or bool; a read takes uint16 unless told")
	flags.StringVar(&s.WordOrder, "word-order", "", "which `word` comes first: high or low (default high)")
	flags.StringVar(&s.ByteOrder, "byte-order", "", "which `byte` of a register comes first: high or low (default high)")
	flags.StringVar((*string)(&s.Order), "order", "", "both at once, as in a map: `ABCD`, CDAB, BADC or DCBA")
	flags.IntVar(&s.Bit, "bit", -1, "one `bit` of the register; 0 is the least significant")
	flags.Lookup("bit").DefValue = "0" // so that help shows no default
	flags.Float64Var(&s.Scale, "scale", 1, "the value is the register times this `factor`")
	flags.Float64Var(&s.Offset, "offset", 0, "plus this `number`")
	pf.linkFlags.register(cmd, 2*time.Second)
	flags.StringVar(&pf.link.PasswordFile, "password-file", "", "`file` that holds an IEC 61850 password")
	flags.StringVar(&pf.link.PasswordEnv, "password-env", "", "environment `variable` that holds an IEC 61850 password")
	flags.StringVar(&pf.link.IED, "ied", "", "with --map, the IEC 61850 device's `name`, which goes before each logical device")
}

// selected joins the flags with the device and the points. A flag that would have no effect is an error.
func (pf *pointFlags) selected(cmd *cobra.Command, args []string) (commission.Selection, error) {
	s := pf.selection
	s.Device, s.Points, s.Link = args[0], args[1:], pf.linked(cmd)
	register := []string{"address", "addressing", "table", "type", "word-order", "byte-order", "order", "bit", "scale", "offset", "count", "no-sentinel", "function"}
	modbusOnly := []string{"unit", "pause", "workaround", "baud", "parity", "stop-bits"}
	iecOnly := []string{"password-file", "password-env", "ied", "or-cat", "check"}
	idle, reason := iecOnly, "a Modbus URL"
	switch {
	case s.Site != "":
		idle, reason = slices.Concat(register, modbusOnly, iecOnly, []string{"map", "timeout", "ca-file", "cert-file", "key-file", "server-name", "tls-legacy", "pin-sha256"}), "--config"
	case s.IsIEC() && s.Map == "" && s.IED != "":
		idle, reason = []string{"ied"}, "a reference, which holds the IED's name"
	case s.IsIEC():
		idle, reason = slices.Concat(register, modbusOnly), "an IEC 61850 URL"
	case s.Map != "" && slices.ContainsFunc(register, cmd.Flags().Changed):
		idle, reason = register, "--map"
	}
	if i := slices.IndexFunc(idle, cmd.Flags().Changed); i >= 0 {
		return s, fmt.Errorf("--%s does not go with %s", idle[i], reason)
	}
	if cmd.Flags().Changed("bit") && s.Bit < 0 {
		return s, fmt.Errorf("--bit is %d; bits count from 0", s.Bit)
	}
	return s, nil
}
