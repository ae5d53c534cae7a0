package forecast_test

import (
	"context"
	"fmt"
	"time"

	"nadir/optimizer/forecast"
	"nadir/site"
)

// A pump of 3 MW runs for one step in every four.
func Example() {
	s := site.Default()
	s.Planning.HorizonSteps = 4
	f := forecast.New(s)
	now := site.Sample{Time: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	for i := range 402 {
		now.Time, now.LoadMW = now.Time.Add(s.Planning.Step()), 30
		if i%4 == 3 {
			now.LoadMW += 3
		}
		f.Observe(now)
	}
	if job, due := f.Training(); due {
		model, err := job(context.Background())
		if err != nil {
			panic(err)
		}
		f.Install(model)
	}
	next := f.Predict(now)
	fmt.Printf("load %.0f MW, %s bound %.0f MW\n", next.LoadMW, next.Bound, next.DisturbanceMW)
	// Output: load [30 30 33 30] MW, scenario bound [0 3 3 0] MW
}
