package scenario

// Layout says how a table is to be read, where that cannot be found from the file. Each key does what the flag of its name does in nadir data.
type Layout struct {
	// Sheet is a worksheet's name, or its number from 1.
	Sheet string `json:"sheet,omitempty"`
	// Encoding is the code page of a file that is not Unicode, such as windows-1251.
	Encoding string `json:"encoding,omitempty"`
	// Delimiter is one character, or tab or space.
	Delimiter string `json:"delimiter,omitempty"`
	// Decimal is point or comma.
	Decimal string `json:"decimal,omitempty"`
	// HeaderRow is the line that holds the columns' names.
	HeaderRow int `json:"header_row,omitempty"`
	// Time names the column of times.
	Time string `json:"time,omitempty"`
	// Date names the column of dates, if the times are only times of day.
	Date string `json:"date,omitempty"`
	// DateOrder is dmy, mdy or ymd.
	DateOrder string `json:"date_order,omitempty"`
	// TimeFormat says what a numeric time counts: unix, unix-ms, excel, excel-1904, seconds, minutes or hours.
	TimeFormat string `json:"time_format,omitempty"`
	// Zone is that of stamps that state none, such as Europe/Oslo.
	Zone string `json:"zone,omitempty"`
	// Midnight is start or end: which end of its date 00:00 stands for.
	Midnight string `json:"midnight,omitempty"`
	// Duplicates is first, last or mean: what to keep of rows that differ at one time.
	Duplicates string `json:"duplicates,omitempty"`
	// Missing lists further markers of a missing value.
	Missing []string `json:"missing,omitempty"`
	// Where keeps only the rows that meet each COLUMN=VALUE.
	Where []string `json:"where,omitempty"`
	// Quality names the column of quality flags, or is none.
	Quality string `json:"quality,omitempty"`
	// Good lists the flags of good values.
	Good []string `json:"good,omitempty"`
}
