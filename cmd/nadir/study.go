package main

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"nadir/internal/files/config"
	"nadir/internal/files/series"
	"nadir/internal/serve/service"
	"nadir/internal/study/report"
	"nadir/site"
)

// studyFlags are the flags that forecast and backtest, the studies of a history, share.
type studyFlags struct {
	profileFlags
	config           string
	epsilon, floorMW float64
}

func (sf *studyFlags) register(cmd *cobra.Command, floorDefault string) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&sf.config, "config", "", "site `file` (default: the reference platform)")
	flags.Float64Var(&sf.epsilon, "epsilon", 0, "accepted `share` of intervals whose load step exceeds the bound (default: the site's, 0.05 on the reference platform)")
	flags.Float64Var(&sf.floorMW, "floor", 0, "least bound in `MW` (default: "+floorDefault+")")
}

// site loads the site file, and puts the flags that were given in its place.
func (sf *studyFlags) site(cmd *cobra.Command) (*config.File, error) {
	cfg, err := config.Load(sf.config)
	if err != nil {
		return nil, err
	}
	var c site.Checks
	if cmd.Flags().Changed("epsilon") {
		c.Within("--epsilon", sf.epsilon, 0.001, 0.5)
		cfg.Forecast.Epsilon = sf.epsilon
	}
	if cmd.Flags().Changed("floor") {
		c.Within("--floor", sf.floorMW, 0, 1e6)
		cfg.Forecast.FloorMW = sf.floorMW
	}
	return cfg, c.Err()
}

// facts identify a study's inputs in its report.
func (sf *studyFlags) facts(cmd *cobra.Command, cfg *config.File, path string, profile series.Profile) []report.Fact {
	facts := []report.Fact{{Name: "History", Value: describeFile(path)}}
	if windPath := sf.source.WindFile.Path; windPath != "" {
		facts = append(facts, report.Fact{Name: "Wind", Value: describeFile(windPath)})
	}
	for _, note := range profile.Notes {
		facts = append(facts, report.Fact{Name: "As read", Value: note})
	}
	var given []string
	cmd.Flags().Visit(func(f *pflag.Flag) { given = append(given, "--"+f.Name+"="+f.Value.String()) })
	facts = append(facts, report.Fact{Name: "Flags", Value: cmp.Or(strings.Join(given, " "), "none")})
	return append(facts, siteFacts(cfg)...)
}

func siteFacts(cfg *config.File) []report.Fact {
	return []report.Fact{
		{Name: "Site file", Value: fmt.Sprintf("%s, SHA-256 %s", cmp.Or(cfg.Path, "the built-in reference platform"), cfg.SHA256)},
		{Name: "Made by", Value: fmt.Sprintf("nadir %s on %s", service.ReadBuild().Version, time.Now().UTC().Format(time.DateOnly))},
	}
}

// describeFile names a file, with its hash if it can be read a second time.
func describeFile(path string) string {
	name, hash := filepath.Base(path), sha256.New()
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return name
	}
	f, err := os.Open(path)
	if err != nil {
		return name
	}
	defer f.Close()
	if _, err := io.Copy(hash, f); err != nil {
		return name
	}
	return fmt.Sprintf("%s, SHA-256 %x", name, hash.Sum(nil))
}

// workBar shows progress on standard error: a bar on a terminal, and otherwise, after the first second, a line for each tenth.
// Any goroutine may call advance.
func workBar(cmd *cobra.Command, total int) (advance func(n int), finish func()) {
	out := cmd.ErrOrStderr()
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		bar := progressbar.NewOptions(total, progressbar.OptionSetWriter(out), progressbar.OptionSetDescription(cmd.Name()),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		return func(n int) { _ = bar.Add(n) }, func() { _ = bar.Finish() }
	}
	var done atomic.Int64
	began := time.Now()
	return func(n int) {
		now := int(done.Add(int64(n)))
		if tenth := 10 * now / total; tenth > 10*(now-n)/total && (tenth == 10 || time.Since(began) > time.Second) {
			fmt.Fprintf(out, "%s: %d %% after %s\n", cmd.Name(), 10*tenth, time.Since(began).Round(time.Second))
		}
	}, func() {}
}
