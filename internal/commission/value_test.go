package commission

import "testing"

func TestAValueIsAlsoGivenAsADevicesDisplayWouldShowIt(t *testing.T) {
	for want, v := range map[string]Value{
		"-0.093 MW (-93 kW)": {Point: "power_mw", Unit: "MW", number: -0.093},
		"12.5 MW":            {Point: "power_mw", Unit: "MW", number: 12.5},
		"0.505 (50.5 %)":     {Point: "soc", number: 0.505},
	} {
		if v.setNumber(v.number); v.String() != want {
			t.Errorf("%q, not %q", v, want)
		}
	}
}
