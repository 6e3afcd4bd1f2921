package directive

// construct says what a directive that is not combined takes.
type construct struct {
	body    bool
	clauses string
	inner   string // the constructs that may follow it in a combined name
}

const (
	sharing = " private firstprivate allocate "
	device  = " if device depend nowait "
)

var constructs = map[string]construct{
	"target": {true, sharing + device + "map defaultmap is_device_ptr has_device_addr in_reduction uses_allocators " +
		"thread_limit", "teams parallel simd"},
	"target data":       {true, "if device map use_device_ptr use_device_addr", ""},
	"target enter data": {false, device + "map", ""},
	"target exit data":  {false, device + "map", ""},
	"target update":     {false, device + "to from", ""},

	"teams":      {true, sharing + "if num_teams thread_limit default shared reduction", "distribute loop"},
	"distribute": {true, sharing + "lastprivate collapse dist_schedule order", "parallel simd"},
	"parallel": {true, sharing + "if num_threads default shared copyin reduction proc_bind",
		"for loop sections master masked"},
	"for":      {true, sharing + "lastprivate linear reduction schedule collapse ordered nowait order", "simd"},
	"simd":     {true, "if safelen simdlen linear aligned nontemporal private lastprivate reduction collapse order", ""},
	"loop":     {true, "bind collapse order private lastprivate reduction", ""},
	"sections": {true, sharing + "lastprivate reduction nowait", ""},
	"single":   {true, sharing + "copyprivate nowait", ""},
	"scope":    {true, sharing + "reduction nowait", ""},
	"master":   {true, "", "taskloop"},
	"masked":   {true, "filter", "taskloop"},
	"critical": {true, "hint", ""},
	"ordered":  {true, "threads simd depend doacross", ""},
	"atomic": {true, "read write update capture compare weak fail seq_cst acq_rel acquire release relaxed hint",
		""},
	"task": {true, sharing + "if final untied default mergeable shared in_reduction depend priority affinity detach",
		""},
	"taskloop": {true, sharing + "if shared lastprivate reduction in_reduction default grainsize num_tasks collapse " +
		"final priority untied mergeable nogroup", "simd"},
	"taskgroup": {true, "task_reduction allocate", ""},
	"unroll":    {true, "full partial", ""},
	"tile":      {true, "sizes", ""},
	"dispatch":  {true, "device depend nowait novariants nocontext is_device_ptr", ""},
	"assume":    {true, "absent contains holds no_openmp no_openmp_routines no_parallelism", ""},

	"section":            {},
	"barrier":            {},
	"taskyield":          {},
	"nothing":            {},
	"taskwait":           {clauses: "depend nowait"},
	"flush":              {clauses: "seq_cst acq_rel acquire release"},
	"scan":               {clauses: "inclusive exclusive"},
	"cancel":             {clauses: "parallel sections for taskgroup if"},
	"cancellation point": {clauses: "parallel sections for taskgroup"},
	"depobj":             {clauses: "depend destroy update"},
	"interop":            {clauses: "init use destroy device depend nowait"},

	"threadprivate":        {},
	"allocate":             {clauses: "allocator align"},
	"declare target":       {clauses: "to enter link device_type indirect"},
	"begin declare target": {clauses: "device_type indirect"},
	"end declare target":   {},
	"declare mapper":       {clauses: "map"},
	"declare reduction":    {clauses: "initializer"},
	"declare simd":         {clauses: "simdlen linear aligned uniform inbranch notinbranch"},
	"declare variant":      {clauses: "match"},
	"metadirective":        {clauses: "when default otherwise"},
	"requires": {clauses: "unified_address unified_shared_memory reverse_offload dynamic_allocators " +
		"atomic_default_mem_order"},
}

// takesArgument lists the directives whose name may be followed by parentheses.
const takesArgument = "critical,flush,depobj,threadprivate,allocate,declare target,declare mapper," +
	"declare reduction,declare variant"

// form is the shape of a clause's argument.
type form uint8

const (
	verbatim   form = iota // anything or nothing; not looked into
	bare                   // no parentheses
	expression             // [modifiers:] expression
	list                   // [modifiers:] items
	keywords               // words, divided by commas or colons
	schedule               // [modifiers:] kind[, expression]
	linear                 // items[: step]
)

type clauseSyntax struct {
	form  form
	words string // the modifiers or keywords it allows; "*" for any
}

const mapTypes = "to from tofrom alloc storage release delete"

var clauses = map[string]clauseSyntax{
	"map":             {list, mapTypes + " always close present ompx_hold"},
	"to":              {list, "present"},
	"from":            {list, "present"},
	"enter":           {list, ""},
	"link":            {list, ""},
	"private":         {list, ""},
	"firstprivate":    {list, ""},
	"lastprivate":     {list, "conditional"},
	"shared":          {list, ""},
	"copyprivate":     {list, ""},
	"is_device_ptr":   {list, ""},
	"has_device_addr": {list, ""},
	"use_device_ptr":  {list, ""},
	"use_device_addr": {list, ""},
	"reduction":       {list, "*"},
	"in_reduction":    {list, "*"},
	"task_reduction":  {list, "*"},
	"linear":          {linear, ""},

	"if": {expression, "target teams parallel simd task taskloop cancel targetdata targetenterdata " +
		"targetexitdata targetupdate"},
	"device":       {expression, "device_num ancestor"},
	"num_teams":    {expression, "*"},
	"thread_limit": {expression, ""},
	"num_threads":  {expression, ""},
	"collapse":     {expression, ""},
	"filter":       {expression, ""},

	"schedule":      {schedule, "static dynamic guided auto runtime monotonic nonmonotonic simd"},
	"dist_schedule": {schedule, "static"},

	"defaultmap":  {keywords, "alloc storage to from tofrom firstprivate none default present scalar aggregate pointer all"},
	"default":     {keywords, "shared none private firstprivate"},
	"bind":        {keywords, "teams parallel thread"},
	"device_type": {keywords, "host nohost any"},

	"nowait":  {form: bare},
	"read":    {form: bare},
	"write":   {form: bare},
	"capture": {form: bare},
	"compare": {form: bare},
}

// repeatable lists the clauses, other than lists, that a directive may carry more than once.
const repeatable = "if depend doacross defaultmap allocate uses_allocators aligned nontemporal affinity when " +
	"uniform copyin absent contains holds init use destroy"
