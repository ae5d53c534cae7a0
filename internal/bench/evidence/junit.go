package evidence

import (
	"encoding/xml"
	"io"

	"nadir/internal/bench/trial"
)

type junitCounts struct {
	Tests    int     `xml:"tests,attr"`
	Failures int     `xml:"failures,attr"`
	Errors   int     `xml:"errors,attr"`
	TimeS    float64 `xml:"time,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name      string `xml:"name,attr"`
	Timestamp string `xml:"timestamp,attr"`
	junitCounts
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
	Output  string        `xml:"system-out"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
	Type    string `xml:"type,attr"`
}

// writeJUnit writes a suite for each run and a case for each check. In an invalid run every case is an error.
func writeJUnit(w io.Writer, results ...*trial.Result) error {
	all := junitSuites{Name: "nadir hil"}
	var allMs int
	for _, r := range results {
		ms := int(r.WallS * 1000)
		suite := junitSuite{
			Name: r.Scenario, Timestamp: r.Began.Format("2006-01-02T15:04:05"),
			junitCounts: junitCounts{Tests: len(r.Checks), TimeS: float64(ms) / 1000},
			Properties:  []junitProperty{{"verdict", string(r.Verdict)}, {"config_sha256", r.ConfigSHA256}, {"trace_sha256", r.TraceSHA256}},
		}
		for _, check := range r.Checks {
			c := junitCase{Name: check.Name, Class: "hil." + r.Scenario, Output: check.String()}
			switch {
			case r.Verdict == trial.Invalid:
				c.Error = &junitProblem{r.Cause, "invalid run"}
				suite.Errors++
			case !check.Passed:
				c.Failure = &junitProblem{check.String(), "expectation"}
				suite.Failures++
			}
			suite.Cases = append(suite.Cases, c)
		}
		allMs += ms
		all.Suites = append(all.Suites, suite)
		all.junitCounts = junitCounts{all.Tests + suite.Tests, all.Failures + suite.Failures, all.Errors + suite.Errors, float64(allMs) / 1000}
	}
	text, err := xml.MarshalIndent(all, "", "  ")
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, xml.Header+string(text)+"\n")
	return err
}
