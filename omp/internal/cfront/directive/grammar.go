package directive

// construct is the grammar of a leaf construct, which is a directive that is not combined: whether it applies to a
// statement (body), and the clauses that it allows, separated by spaces.
type construct struct {
	body    bool
	clauses string
	inner   string // the constructs that may follow it in a combined name
}

const (
	sharing     = " private firstprivate allocate "
	device      = " if device depend nowait priority replayable "
	tasking     = " if final untied default mergeable shared in_reduction priority replayable threadset transparent "
	assumptions = "absent contains holds no_openmp no_openmp_constructs no_openmp_routines no_parallelism"
	// generating lists the constructs that start tasks or threads, and may follow almost any other in a combined name.
	generating = " parallel target target_data task taskloop "
)

var constructs = map[string]construct{
	"target": {true, sharing + device + "map defaultmap is_device_ptr has_device_addr in_reduction uses_allocators " +
		"thread_limit default device_type", "teams parallel simd loop task taskloop"},
	"target data": {true, sharing + "if device map use_device_ptr use_device_addr affinity default depend detach " +
		"in_reduction mergeable nogroup nowait priority shared transparent", generating + "simd loop"},
	"target enter data": {false, device + "map", ""},
	"target exit data":  {false, device + "map", ""},
	"target update":     {false, device + "to from", ""},

	"teams":      {true, sharing + "if num_teams thread_limit default shared reduction", "distribute loop parallel"},
	"distribute": {true, sharing + "lastprivate collapse dist_schedule order induction", "parallel simd"},
	"parallel": {true, sharing + "if num_threads default shared copyin reduction proc_bind message severity safesync",
		generating + "for loop sections master masked single simd"},
	"for": {true, sharing + "lastprivate linear reduction schedule collapse ordered nowait order induction", "simd"},
	"simd": {true, "if safelen simdlen linear aligned nontemporal private lastprivate reduction collapse order induction",
		""},
	"loop":     {true, "bind collapse order private lastprivate reduction", ""},
	"sections": {true, sharing + "lastprivate reduction nowait", ""},
	"single":   {true, sharing + "copyprivate nowait", generating + "simd loop"},
	"scope":    {true, sharing + "reduction nowait", ""},
	"master":   {true, "", "taskloop"},
	"masked":   {true, "filter", generating + "simd loop"},
	"critical": {true, "hint", ""},
	"ordered":  {true, "threads simd depend doacross", ""},
	"atomic": {true, "read write update capture compare weak fail seq_cst acq_rel acquire release relaxed hint memscope",
		""},
	"task":      {true, sharing + tasking + "depend affinity detach", generating + "simd loop"},
	"taskloop":  {true, sharing + tasking + "lastprivate reduction grainsize num_tasks collapse nogroup induction", "simd"},
	"taskgroup": {true, "task_reduction allocate", ""},
	"taskgraph": {true, "graph_id graph_reset if nogroup", ""},
	"dispatch":  {true, "device depend nowait novariants nocontext is_device_ptr has_device_addr interop", ""},
	"assume":    {true, assumptions, ""},

	"unroll":      {true, "full partial apply", ""},
	"tile":        {true, "sizes apply", ""},
	"stripe":      {true, "sizes apply", ""},
	"interchange": {true, "permutation apply", ""},
	"reverse":     {true, "apply", ""},
	"split":       {true, "counts apply", ""},
	"fuse":        {true, "looprange apply", ""},

	"section":            {},
	"barrier":            {},
	"taskyield":          {},
	"nothing":            {clauses: "apply"},
	"taskwait":           {clauses: "depend nowait replayable"},
	"task iteration":     {clauses: "affinity depend if"},
	"flush":              {clauses: "seq_cst acq_rel acquire release relaxed memscope"},
	"scan":               {clauses: "inclusive exclusive init_complete"},
	"cancel":             {clauses: "parallel sections for taskgroup if"},
	"cancellation point": {clauses: "parallel sections for taskgroup"},
	"depobj":             {clauses: "depend destroy update init"},
	"interop":            {clauses: "init use destroy device depend nowait"},
	"error":              {clauses: "at severity message"},

	"threadprivate":         {},
	"groupprivate":          {clauses: "device_type"},
	"allocate":              {clauses: "allocator align"},
	"declare target":        {clauses: "to enter link local device_type indirect"},
	"begin declare target":  {clauses: "device_type indirect"},
	"end declare target":    {},
	"declare mapper":        {clauses: "map"},
	"declare reduction":     {clauses: "initializer combiner"},
	"declare induction":     {clauses: "inductor collector"},
	"declare simd":          {clauses: "simdlen linear aligned uniform inbranch notinbranch"},
	"declare variant":       {clauses: "match adjust_args append_args"},
	"begin declare variant": {clauses: "match"},
	"end declare variant":   {},
	"assumes":               {clauses: assumptions},
	"begin assumes":         {clauses: assumptions},
	"end assumes":           {},
	"metadirective":         {clauses: "when default otherwise"},
	"begin metadirective":   {clauses: "when default otherwise"},
	"end metadirective":     {},
	"requires": {clauses: "unified_address unified_shared_memory reverse_offload dynamic_allocators " +
		"atomic_default_mem_order self_maps device_safesync"},
}

// takesArgument lists the directives whose name may be followed by parentheses.
const takesArgument = "critical,flush,depobj,threadprivate,groupprivate,allocate,declare target,declare mapper," +
	"declare reduction,declare induction,declare variant"

// transformations lists the directives that replace loops by others.
const transformations = "unroll tile stripe interchange reverse split fuse"

// form is the shape of a clause's argument.
type form uint8

const (
	verbatim    form = iota // anything or nothing; kept as text and not parsed
	optional                // no parentheses, or an expression
	expression              // [modifiers:] expression
	expressions             // [modifiers:] expressions, divided by commas
	list                    // [modifiers:] items
	keywords                // words, divided by commas or colons
	schedule                // [modifiers:] kind[, expression]
	stepped                 // items[: expression]
)

type clauseSyntax struct {
	form  form
	words string // the modifiers or keywords it allows; "*" for any
}

const (
	mapTypes    = "to from tofrom alloc storage release delete"
	dependences = "in out inout mutexinoutset inoutset depobj"
	categories  = " scalar aggregate pointer all"
)

var clauses = map[string]clauseSyntax{
	"map":             {list, mapTypes + " always close present ompx_hold self ref_ptr ref_ptee ref_ptr_ptee"},
	"to":              {list, "present"},
	"from":            {list, "present"},
	"enter":           {list, "automap"},
	"link":            {list, ""},
	"local":           {list, ""},
	"private":         {list, ""},
	"firstprivate":    {list, "saved"},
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
	"induction":       {list, "*"},
	"allocate":        {list, ""},
	"depend":          {list, dependences},
	"affinity":        {list, ""},
	"init":            {list, dependences + " target targetsync"},
	"use":             {list, ""},
	"interop":         {list, ""},
	"linear":          {stepped, ""},
	"aligned":         {stepped, ""},

	"if":           {expression, ""},
	"device":       {expression, "device_num ancestor"},
	"num_teams":    {expression, ""},
	"thread_limit": {expression, ""},
	"collapse":     {expression, ""},
	"filter":       {expression, ""},
	"final":        {expression, ""},
	"priority":     {expression, ""},
	"grainsize":    {expression, "strict"},
	"num_tasks":    {expression, "strict"},
	"safelen":      {expression, ""},
	"simdlen":      {expression, ""},
	"hint":         {expression, ""},
	"detach":       {expression, ""},
	"allocator":    {expression, ""},
	"align":        {expression, ""},
	"holds":        {expression, ""},
	"message":      {expression, ""},
	"novariants":   {expression, ""},
	"nocontext":    {expression, ""},
	"graph_id":     {expression, ""},

	"num_threads": {expressions, "strict"},
	"sizes":       {expressions, ""},
	"permutation": {expressions, ""},
	"counts":      {expressions, ""},
	"looprange":   {expressions, ""},

	"schedule":      {schedule, "static dynamic guided auto runtime monotonic nonmonotonic simd"},
	"dist_schedule": {schedule, "static"},

	"defaultmap":  {keywords, "alloc storage to from tofrom firstprivate private self none default present" + categories},
	"default":     {keywords, "shared none private firstprivate" + categories},
	"bind":        {keywords, "teams parallel thread"},
	"device_type": {keywords, "host nohost any"},
	"order":       {keywords, "reproducible unconstrained concurrent"},
	"proc_bind":   {keywords, "primary master close spread"},
	"fail":        {keywords, "seq_cst acquire relaxed"},
	"memscope":    {keywords, "all cgroup device"},
	"threadset":   {keywords, "omp_team omp_pool"},
	"at":          {keywords, "compilation execution"},
	"severity":    {keywords, "fatal warning"},
}

// switches lists the on/off clauses, such as nowait, whose argument may be left out.
const switches = "nowait nogroup untied mergeable replayable transparent graph_reset safesync ordered threads simd " +
	"full partial indirect init_complete read write update capture compare weak seq_cst acq_rel acquire release relaxed " +
	"no_openmp no_openmp_constructs no_openmp_routines no_parallelism unified_address unified_shared_memory " +
	"reverse_offload dynamic_allocators self_maps device_safesync"

func syntaxOf(clause string) clauseSyntax {
	if among(clause, switches) {
		return clauseSyntax{form: optional}
	}
	return clauses[clause]
}

// repeatable lists the clauses, other than lists, that a directive may carry more than once.
const repeatable = "if depend doacross defaultmap default uses_allocators aligned linear nontemporal when " +
	"uniform copyin absent contains holds destroy apply adjust_args"
