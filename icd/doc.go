// Package icd is the Go part of tofrom's OpenCL driver. It exports nothing to Go. Each call of OpenCL 1.2 is a C
// function here, named icdX for clX, and the library in the folder stub forwards the ICD loader's calls to these
// functions.
//
// This package owns the handles, checks arguments, and answers every query without asking a daemon. It returns the
// status codes that the specification names. Package remote runs the commands on daemons, and package unit turns a
// program's source into what a daemon builds.
//
// A size_t is a uint64 here, and a cl_bool a uint32.
package icd
