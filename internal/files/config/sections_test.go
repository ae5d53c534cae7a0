package config

import (
	"regexp"
	"strings"
	"testing"

	"nadir/internal/serve/history"
	"nadir/internal/serve/standby"
)

const pairing = "standby: {listen: '127.0.0.1:8471', peer: '[::1]:8472', secret_file: standby.secret}"

func TestTheBaselineAndTheStandbyLinkAreRead(t *testing.T) {
	f, err := loadText(t, append(Reference(), "\nbaseline: {spinning_reserve_mw: 8.5, n_plus_1: true, min_units_online: 2}\n"+pairing...))
	if err != nil {
		t.Fatal(err)
	}
	if *f.Baseline != (history.Baseline{SpinningReserveMW: 8.5, NPlusOne: true, MinUnitsOnline: 2}) ||
		*f.Standby != (standby.Config{Listen: "127.0.0.1:8471", Peer: "[::1]:8472", SecretFile: "standby.secret"}) {
		t.Errorf("%+v, %+v", f.Baseline, f.Standby)
	}
	if f, err = Load(""); err != nil || f.Baseline != nil || f.Standby != nil {
		t.Errorf("without the sections: %+v, %v", f, err)
	}
}

func TestMistakesInTheBaselineAndTheStandbyLinkAreNamed(t *testing.T) {
	before := string(Reference()) + "\n"
	for section, cause := range map[string]string{
		"baseline: {spinning_reserve_mw: -1}":                            "baseline.spinning_reserve_mw.*between 0 and 80.8",
		"baseline: {spinning_reserve_mw: 8000}":                          "baseline.spinning_reserve_mw.*between 0 and 80.8",
		"baseline: {min_units_online: 5}":                                "baseline.min_units_online.*between 0 and 4",
		"baseline: {min_units_online: 1.5}":                              "min_units_online.*whole number",
		"baseline: {n_plus_one: true}":                                   "n_plus_1",
		strings.Replace(pairing, "127.0.0.1:8471", "8471", 1):            "standby.listen.*HOST:PORT",
		strings.Replace(pairing, ":8471", ":0", 1):                       "standby.listen.*HOST:PORT",
		strings.Replace(pairing, ":8472", ":84720", 1):                   "standby.peer.*HOST:PORT",
		strings.Replace(pairing, " peer: '[::1]:8472',", "", 1):          "standby.peer.*HOST:PORT",
		strings.Replace(pairing, ", secret_file: standby.secret", "", 1): "standby.secret_file.*is missing",
		"mqtt: {url: 'mqtt://127.0.0.1:1883'}\n" + pairing:               "mqtt.client_id.*is needed with a standby link",
	} {
		_, err := loadText(t, []byte(before+section))
		if place := regexp.MustCompile(`site\.yaml:` + lineAfter(before) + `:\d+: .*` + cause); err == nil || !place.MatchString(err.Error()) {
			t.Errorf("%s: got %v, want %s", section, err, place)
		}
	}
}
