package hostir

import "regexp"

// taskWithMappers matches the head of the function that Flang makes of a nowait construct, if the construct has mappers
// and sizes that are not constants. The groups are the text before the sizes, the sizes, and the mappers.
var taskWithMappers = regexp.MustCompile(`^(define internal void @\S+\(i32 %global\.tid\.val\d*, ptr [^,]+, ptr [^,]+), (ptr [^,]+), (ptr %\.offload_mappers\d*)`)

// withListsInOrder corrects the first line of a function. The task that calls it passes the mappers before the sizes,
// and the function would take each list for the other.
func withListsInOrder(head string) string {
	return taskWithMappers.ReplaceAllString(head, "$1, $3, $2")
}
