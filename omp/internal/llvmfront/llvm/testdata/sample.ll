; A module with one of most things that the reader knows.
source_filename = "sample.cpp"
target triple = "x86_64-pc-linux-gnu"

%outer = type { i8, %"inner part", [3 x i16] }
%"inner part" = type <{ i8, double }>
%hidden = type opaque

$shared = comdat any

@0 = private unnamed_addr constant [5 x i8] c"a\22\\\0A\00", align 1
@table = internal global { ptr, ptr, <2 x float> } { ptr @0, ptr getelementptr inbounds (i8, ptr @0, i64 2), <2 x float> splat (float 1.500000e+00) }, section "data", align 16
@shared = linkonce_odr global %outer zeroinitializer, comdat, align 2
@elsewhere = external global i32
@other = weak alias i32 (ptr, i32), ptr @sum

define dso_local noundef i32 @sum(ptr noundef byval(%outer) align 8 %0, i32 range(i32 0, 9) %count) #0 personality ptr @handler !dbg !3 {
  %slot = alloca [4 x i32], align 16
  br label %2

2:                                                ; preds = %next, %1
  %i = phi i32 [ 0, %1 ], [ %step, %next ]
  %more = icmp samesign ult i32 %i, %count
  br i1 %more, label %body, label %done

body:
  %at = getelementptr inbounds nuw %outer, ptr %0, i64 0, i32 2, i32 %i
  %value = load volatile i16, ptr %at, align 2, !tbaa !7, !dbg !5
    #dbg_value(i16 %value, !3, !DIExpression(), !5)
  switch i16 %value, label %next [
    i16 -1, label %done
    i16 7, label %rare
  ]

rare:
  %pair = cmpxchg weak ptr %slot, i32 0, i32 %i acq_rel monotonic, align 4
  %won = extractvalue { i32, i1 } %pair, 1
  %old = atomicrmw fadd ptr %slot, half 0xHC100 seq_cst, align 2
  %both = shufflevector <2 x i8> <i8 1, i8 poison>, <2 x i8> undef, <4 x i32> zeroinitializer
  %3 = invoke i32 (ptr, ...) @print(ptr nonnull @0, double 0x7FF0000000000000, i1 zeroext %won)
          to label %next unwind label %caught

caught:
  %4 = landingpad { ptr, i32 }
          cleanup
  resume { ptr, i32 } %4

next:
  %step = add nuw nsw i32 %i, 1
  call void asm sideeffect "nop", ""()
  br label %2, !llvm.loop !9

done:
  ret i32 %i
}

declare i32 @print(ptr, ...)
declare i32 @handler(...)

attributes #0 = { noinline memory(argmem: read, inaccessiblemem: none) "key"="a value" }

!0 = !DIFile(filename: "sample.cpp", directory: "/")
!1 = !DIFile(filename: "header.h", directory: "/")
!2 = distinct !DISubprogram(name: "helper", file: !1, line: 3, flags: DIFlagPrototyped | DIFlagArtificial)
!3 = distinct !DISubprogram(name: "sum", file: !0, line: 10)
!4 = !DILocation(line: 12, column: 3, scope: !3)
!5 = !DILocation(line: 4, column: 9, scope: !6, inlinedAt: !4)
!6 = distinct !DILexicalBlock(scope: !2, line: 3)
!7 = !{!8, !8, i64 0}
!8 = !{!"short", null, i64 0}
!9 = distinct !{!9}
