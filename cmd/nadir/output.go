package main

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"
)

func wantsJSON(cmd *cobra.Command) bool {
	on, err := cmd.Flags().GetBool("json")
	return err == nil && on
}

// emit prints a command's result: as JSON with --json, and otherwise through table.
func emit[T any](cmd *cobra.Command, result T, table func(io.Writer) error) error {
	if !wantsJSON(cmd) {
		return failed(table(cmd.OutOrStdout()))
	}
	enc := json.NewEncoder(cmd.OutOrStdout())
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return failed(enc.Encode(result))
}
