package optimizer_test

import (
	"context"
	"fmt"
	"log"

	"nadir/optimizer"
	"nadir/site"
)

func ExampleSolve() {
	plant := site.Default()
	plant.Limits.NominalHz = 50
	for _, name := range []string{"gt1", "gt2"} {
		plant.Generators = append(plant.Generators, site.Generator{
			Name: name, RatedMW: 20, BestMW: 18, InertiaS: 4, DroopMinPct: 4, DroopMaxPct: 20, LagS: 2,
			FuelCurve: site.FuelCurve{{4, 1500}, {22, 4500}}, StartCost: 1200,
		})
	}
	p := optimizer.NewProblem(plant)
	p.Generators[0].Online = true
	p.LoadMW, p.WindMW, p.DisturbanceMW = []float64{30, 30}, []float64{15, 15}, []float64{2, 4.5}

	plan, err := optimizer.Solve(context.Background(), p, optimizer.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, step := range plan.Steps {
		fmt.Printf("nadir %.1f Hz: %s\n", step.Response.NadirHz, step.Binding[0])
	}
	// Output:
	// nadir 48.6 Hz: gt1 stays on to carry the load
	// nadir 48.5 Hz: gt1 stays on to hold the nadir
}
