// Package cl defines the OpenCL constants that the driver uses. Each has the specification's name, without CL_ and in
// Go's style: InvalidValue is CL_INVALID_VALUE.
package cl

// Status codes.
const (
	Success                            = 0
	DeviceNotFound                     = -1
	MemObjectAllocationFailure         = -4
	OutOfResources                     = -5
	ProfilingInfoNotAvailable          = -7
	MemCopyOverlap                     = -8
	ImageFormatMismatch                = -9
	ImageFormatNotSupported            = -10
	BuildProgramFailure                = -11
	MapFailure                         = -12
	MisalignedSubBufferOffset          = -13
	ExecStatusErrorForEventsInWaitList = -14
	CompileProgramFailure              = -15
	LinkProgramFailure                 = -17
	KernelArgInfoNotAvailable          = -19
	InvalidValue                       = -30
	InvalidDeviceType                  = -31
	InvalidPlatform                    = -32
	InvalidDevice                      = -33
	InvalidContext                     = -34
	InvalidQueueProperties             = -35
	InvalidCommandQueue                = -36
	InvalidHostPtr                     = -37
	InvalidMemObject                   = -38
	InvalidImageFormatDescriptor       = -39
	InvalidImageSize                   = -40
	InvalidSampler                     = -41
	InvalidBinary                      = -42
	InvalidBuildOptions                = -43
	InvalidProgram                     = -44
	InvalidProgramExecutable           = -45
	InvalidKernelName                  = -46
	InvalidKernelDefinition            = -47
	InvalidKernel                      = -48
	InvalidArgIndex                    = -49
	InvalidArgValue                    = -50
	InvalidArgSize                     = -51
	InvalidKernelArgs                  = -52
	InvalidWorkDimension               = -53
	InvalidWorkGroupSize               = -54
	InvalidWorkItemSize                = -55
	InvalidGlobalOffset                = -56
	InvalidEventWaitList               = -57
	InvalidEvent                       = -58
	InvalidOperation                   = -59
	InvalidBufferSize                  = -61
	InvalidGlobalWorkSize              = -63
	InvalidProperty                    = -64
	InvalidImageDescriptor             = -65
	InvalidCompilerOptions             = -66
	InvalidLinkerOptions               = -67
)

// Bits of device types, and of flags.
const (
	DeviceTypeDefault                = 1 << 0
	DeviceTypeCPU                    = 1 << 1
	DeviceTypeGPU                    = 1 << 2
	DeviceTypeAccelerator            = 1 << 3
	DeviceTypeCustom                 = 1 << 4
	DeviceTypeAll                    = 0xFFFFFFFF
	ExecKernel                       = 1 << 0
	QueueOutOfOrderExecModeEnable    = 1 << 0
	QueueProfilingEnable             = 1 << 1
	QueueOnDevice                    = 1 << 2
	MemReadWrite                     = 1 << 0
	MemWriteOnly                     = 1 << 1
	MemReadOnly                      = 1 << 2
	MemUseHostPtr                    = 1 << 3
	MemAllocHostPtr                  = 1 << 4
	MemCopyHostPtr                   = 1 << 5
	MemHostWriteOnly                 = 1 << 7
	MemHostReadOnly                  = 1 << 8
	MemHostNoAccess                  = 1 << 9
	MigrateMemObjectHost             = 1 << 0
	MigrateMemObjectContentUndefined = 1 << 1
	MapRead                          = 1 << 0
	MapWrite                         = 1 << 1
	MapWriteInvalidateRegion         = 1 << 2
)

// Queries of a device. FirstExtensionKey and those from DeviceUUIDFirst to DeviceUUIDLast belong to extensions.
const (
	DeviceType                     = 0x1000
	DeviceAddressBits              = 0x100D
	DeviceMaxMemAllocSize          = 0x1010
	DeviceImage2DMaxWidth          = 0x1011
	DeviceImage2DMaxHeight         = 0x1012
	DeviceImage3DMaxWidth          = 0x1013
	DeviceImage3DMaxHeight         = 0x1014
	DeviceImage3DMaxDepth          = 0x1015
	DeviceImageSupport             = 0x1016
	DeviceMemBaseAddrAlign         = 0x1019
	DeviceGlobalMemSize            = 0x101F
	DeviceExecutionCapabilities    = 0x1029
	DeviceQueueProperties          = 0x102A
	DeviceVersion                  = 0x102F
	DeviceExtensions               = 0x1030
	DevicePlatform                 = 0x1031
	DeviceHostUnifiedMemory        = 0x1035
	DeviceOpenCLCVersion           = 0x103D
	DeviceBuiltInKernels           = 0x103F
	DeviceImageMaxBufferSize       = 0x1040
	DeviceImageMaxArraySize        = 0x1041
	DeviceParentDevice             = 0x1042
	DevicePartitionMaxSubDevices   = 0x1043
	DevicePartitionProperties      = 0x1044
	DevicePartitionAffinityDomain  = 0x1045
	DevicePartitionType            = 0x1046
	DeviceReferenceCount           = 0x1047
	DevicePreferredInteropUserSync = 0x1048
	DevicePrintfBufferSize         = 0x1049
	FirstExtensionKey              = 0x2000
	DeviceUUIDLast                 = 0x106E
	DeviceUUIDFirst                = 0x106A
)

// Properties and queries of a context and a queue.
const (
	ContextReferenceCount  = 0x1080
	ContextDevices         = 0x1081
	ContextProperties      = 0x1082
	ContextNumDevices      = 0x1083
	ContextPlatform        = 0x1084
	ContextInteropUserSync = 0x1085
	QueueContext           = 0x1090
	QueueDevice            = 0x1091
	QueueReferenceCount    = 0x1092
	QueueProperties        = 0x1093
)

// Channel orders and channel types of images.
const (
	R              = 0x10B0
	A              = 0x10B1
	RG             = 0x10B2
	RA             = 0x10B3
	RGB            = 0x10B4
	RGBA           = 0x10B5
	BGRA           = 0x10B6
	ARGB           = 0x10B7
	Intensity      = 0x10B8
	Luminance      = 0x10B9
	Rx             = 0x10BA
	RGBx           = 0x10BC
	SnormInt8      = 0x10D0
	SnormInt16     = 0x10D1
	UnormInt8      = 0x10D2
	UnormInt16     = 0x10D3
	UnormShort565  = 0x10D4
	UnormShort555  = 0x10D5
	UnormInt101010 = 0x10D6
	SignedInt8     = 0x10D7
	SignedInt16    = 0x10D8
	SignedInt32    = 0x10D9
	UnsignedInt8   = 0x10DA
	UnsignedInt16  = 0x10DB
	UnsignedInt32  = 0x10DC
	HalfFloat      = 0x10DD
	Float          = 0x10DE
)

// Memory objects and samplers.
const (
	MemObjectBuffer         = 0x10F0
	MemObjectImage2D        = 0x10F1
	MemObjectImage3D        = 0x10F2
	MemObjectImage2DArray   = 0x10F3
	MemObjectImage1DArray   = 0x10F5
	MemObjectImage1DBuffer  = 0x10F6
	MemType                 = 0x1100
	MemFlags                = 0x1101
	MemSize                 = 0x1102
	MemHostPtr              = 0x1103
	MemMapCount             = 0x1104
	MemReferenceCount       = 0x1105
	MemContext              = 0x1106
	MemAssociatedMemobject  = 0x1107
	MemOffset               = 0x1108
	ImageFormat             = 0x1110
	ImageElementSize        = 0x1111
	ImageRowPitch           = 0x1112
	ImageSlicePitch         = 0x1113
	ImageWidth              = 0x1114
	ImageHeight             = 0x1115
	ImageDepth              = 0x1116
	ImageArraySize          = 0x1117
	ImageBuffer             = 0x1118
	ImageNumMipLevels       = 0x1119
	ImageNumSamples         = 0x111A
	AddressNone             = 0x1130
	AddressRepeat           = 0x1133
	AddressMirroredRepeat   = 0x1134
	FilterNearest           = 0x1140
	FilterLinear            = 0x1141
	SamplerReferenceCount   = 0x1150
	SamplerContext          = 0x1151
	SamplerNormalizedCoords = 0x1152
	SamplerAddressingMode   = 0x1153
	SamplerFilterMode       = 0x1154
	BufferCreateTypeRegion  = 0x1220
)

// Queries of a program and a kernel.
const (
	ProgramReferenceCount                = 0x1160
	ProgramContext                       = 0x1161
	ProgramNumDevices                    = 0x1162
	ProgramDevices                       = 0x1163
	ProgramSource                        = 0x1164
	ProgramBinarySizes                   = 0x1165
	ProgramBinaries                      = 0x1166
	ProgramNumKernels                    = 0x1167
	ProgramKernelNames                   = 0x1168
	ProgramBuildStatus                   = 0x1181
	ProgramBuildOptions                  = 0x1182
	ProgramBuildLog                      = 0x1183
	ProgramBinaryType                    = 0x1184
	KernelFunctionName                   = 0x1190
	KernelNumArgs                        = 0x1191
	KernelReferenceCount                 = 0x1192
	KernelContext                        = 0x1193
	KernelProgram                        = 0x1194
	KernelAttributes                     = 0x1195
	KernelArgAddressQualifier            = 0x1196
	KernelArgAccessQualifier             = 0x1197
	KernelArgTypeName                    = 0x1198
	KernelArgTypeQualifier               = 0x1199
	KernelArgName                        = 0x119A
	KernelArgAccessReadOnly              = 0x11A0
	KernelArgAccessWriteOnly             = 0x11A1
	KernelWorkGroupSize                  = 0x11B0
	KernelCompileWorkGroupSize           = 0x11B1
	KernelLocalMemSize                   = 0x11B2
	KernelPreferredWorkGroupSizeMultiple = 0x11B3
	KernelPrivateMemSize                 = 0x11B4
)

// The states of a command and of a build.
const (
	BuildSuccess    = 0
	BuildNone       = -1
	BuildError      = -2
	BuildInProgress = -3
	Complete        = 0x0
	Submitted       = 0x2
)

// Queries of an event, and types of command.
const (
	EventCommandQueue           = 0x11D0
	EventCommandType            = 0x11D1
	EventReferenceCount         = 0x11D2
	EventCommandExecutionStatus = 0x11D3
	EventContext                = 0x11D4
	CommandNDRangeKernel        = 0x11F0
	CommandTask                 = 0x11F1
	CommandReadBuffer           = 0x11F3
	CommandWriteBuffer          = 0x11F4
	CommandCopyBuffer           = 0x11F5
	CommandReadImage            = 0x11F6
	CommandWriteImage           = 0x11F7
	CommandCopyImage            = 0x11F8
	CommandCopyImageToBuffer    = 0x11F9
	CommandCopyBufferToImage    = 0x11FA
	CommandMapBuffer            = 0x11FB
	CommandMapImage             = 0x11FC
	CommandUnmapMemObject       = 0x11FD
	CommandMarker               = 0x11FE
	CommandReadBufferRect       = 0x1201
	CommandWriteBufferRect      = 0x1202
	CommandCopyBufferRect       = 0x1203
	CommandUser                 = 0x1204
	CommandBarrier              = 0x1205
	CommandMigrateMemObjects    = 0x1206
	CommandFillBuffer           = 0x1207
	CommandFillImage            = 0x1208
	ProfilingCommandQueued      = 0x1280
	ProfilingCommandEnd         = 0x1283
)
