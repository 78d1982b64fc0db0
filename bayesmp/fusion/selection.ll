; The search that selection.py describes and calls, in LLVM's language.
; 0x7FF0000000000000 is infinity, and 0xFFF0000000000000 its negative.

%Numbers = type <8 x double>
%Counts = type <8 x i64>
%Flags = type <8 x i1>
%Split = type {i64, double, double}

; How many of a row are at most %guess, the greatest of those, and the least of the others.
define internal %Split @split(ptr %row, i64 %length, double %guess) noinline {
entry:
  %first = insertelement %Numbers poison, double %guess, i32 0
  %guesses = shufflevector %Numbers %first, %Numbers poison, <8 x i32> zeroinitializer
  br label %pass
pass:
  %place = phi i64 [0, %entry], [%place.next, %pass]
  %counts = phi %Counts [zeroinitializer, %entry], [%counts.next, %pass]
  %under = phi %Numbers [splat (double 0xFFF0000000000000), %entry], [%under.next, %pass]
  %over = phi %Numbers [splat (double 0x7FF0000000000000), %entry], [%over.next, %pass]
  %at = getelementptr double, ptr %row, i64 %place
  %values = load %Numbers, ptr %at, align 64
  %is.low = fcmp ole %Numbers %values, %guesses
  %mask = sext %Flags %is.low to %Counts
  %counts.next = sub %Counts %counts, %mask
  ; With all of its bits set a number is NaN, which fails the comparisons that follow.
  %bits = bitcast %Numbers %values to %Counts
  %high.bits = or %Counts %bits, %mask
  %unmask = xor %Counts %mask, splat (i64 -1)
  %low.bits = or %Counts %bits, %unmask
  %high = bitcast %Counts %high.bits to %Numbers
  %low = bitcast %Counts %low.bits to %Numbers
  %is.greater = fcmp ogt %Numbers %low, %under
  %under.next = select %Flags %is.greater, %Numbers %low, %Numbers %under
  %is.less = fcmp olt %Numbers %high, %over
  %over.next = select %Flags %is.less, %Numbers %high, %Numbers %over
  %place.next = add i64 %place, 8
  %more = icmp slt i64 %place.next, %length
  br i1 %more, label %pass, label %end
end:
  %count = call i64 @llvm.vector.reduce.add.v8i64(%Counts %counts.next)
  %greatest = call nnan double @llvm.vector.reduce.fmax.v8f64(%Numbers %under.next)
  %least = call nnan double @llvm.vector.reduce.fmin.v8f64(%Numbers %over.next)
  %one = insertvalue %Split poison, i64 %count, 0
  %two = insertvalue %Split %one, double %greatest, 1
  %three = insertvalue %Split %two, double %least, 2
  ret %Split %three
}

; Stores at %found the values that have %rank and %rank + 1, or nothing if it gives up.
; %trail holds the last row's value, its change from the one before, and the gap between ranks.
define internal void @search(ptr %row, i64 %length, i64 %rank, double %pace, ptr %trail,
                             ptr %found) noinline {
entry:
  %change.at = getelementptr double, ptr %trail, i64 1
  %gap.at = getelementptr double, ptr %trail, i64 2
  %last = load double, ptr %trail
  %change = load double, ptr %change.at
  %usual.gap = load double, ptr %gap.at
  %expected.change = fmul double %change, %pace
  %start = fadd double %last, %expected.change
  %wanted = add i64 %rank, 1
  br label %try
try:
  %passes = phi i64 [0, %entry], [%passes.next, %move]
  %guess = phi double [%start, %entry], [%guess.next, %move]
  %gap = phi double [%usual.gap, %entry], [%gap.next, %move]
  %floor = phi double [0xFFF0000000000000, %entry], [%floor.next, %move]
  %ceiling = phi double [0x7FF0000000000000, %entry], [%ceiling.next, %move]
  %earlier.miss = phi double [0.0, %entry], [%first.miss, %move]
  %split = call %Split @split(ptr %row, i64 %length, double %guess)
  %count = extractvalue %Split %split, 0
  %under = extractvalue %Split %split, 1
  %over = extractvalue %Split %split, 2
  %short = sub i64 %wanted, %count
  %miss = sitofp i64 %short to double
  %size = call double @llvm.fabs.f64(double %miss)
  %is.first = icmp eq i64 %passes, 0
  %first.miss = select i1 %is.first, double %size, double %earlier.miss
  %is.right = icmp eq i64 %short, 0
  br i1 %is.right, label %answer, label %narrow
narrow:
  ; Both values lie from the floor to the ceiling. If those meet, the two are tied.
  %is.short = icmp sgt i64 %short, 0
  %floor.next = select i1 %is.short, double %over, double %floor
  %ceiling.next = select i1 %is.short, double %ceiling, double %under
  %is.tied = fcmp oeq double %floor.next, %ceiling.next
  br i1 %is.tied, label %answer, label %move
move:
  ; Past the nearest value, and by one gap for each further rank; or else halve what is left.
  %further = fsub double %size, 1.0
  %distance = fmul double %further, %gap
  %up = fadd double %over, %distance
  %just.under = call double @previous(double %under)
  %down = fsub double %just.under, %distance
  %stepped = select i1 %is.short, double %up, double %down
  %sum = fadd double %floor.next, %ceiling.next
  %middle = fmul double %sum, 0.5
  %can.halve = fcmp olt double %middle, %ceiling.next
  %halved = select i1 %can.halve, double %middle, double %floor.next
  %clears.floor = fcmp oge double %stepped, %floor.next
  %clears.ceiling = fcmp olt double %stepped, %ceiling.next
  %is.inside = and i1 %clears.floor, %clears.ceiling
  %guess.next = select i1 %is.inside, double %stepped, double %halved
  ; After three passes the gap is taken to be too small.
  %passes.next = add i64 %passes, 1
  %is.slow = icmp sgt i64 %passes.next, 2
  %moved = fsub double %guess.next, %guess
  %stride = call double @llvm.fabs.f64(double %moved)
  %doubled = fadd double %gap, %gap
  %has.gap = fcmp ogt double %gap, 0.0
  %wider = select i1 %has.gap, double %doubled, double %stride
  %gap.next = select i1 %is.slow, double %wider, double %gap
  %more = icmp slt i64 %passes.next, 48
  br i1 %more, label %try, label %give.up
give.up:
  store double %guess, ptr %trail
  store double 0.0, ptr %change.at
  store double 0.0, ptr %gap.at
  ret void
answer:
  %lower = phi double [%under, %try], [%floor.next, %narrow]
  %upper = phi double [%over, %try], [%floor.next, %narrow]
  %upper.at = getelementptr double, ptr %found, i64 1
  store double %lower, ptr %found
  store double %upper, ptr %upper.at
  %is.top = fcmp oeq double %upper, 0x7FF0000000000000
  %beside = select i1 %is.top, double %lower, double %upper
  %both = fadd double %lower, %beside
  %value = fmul double %both, 0.5
  ; The gap is what this search crossed, for each rank; the old one counts as six ranks.
  %off = fsub double %value, %start
  %crossed = call double @llvm.fabs.f64(double %off)
  %old = fmul double %usual.gap, 6.0
  %distances = fadd double %old, %crossed
  %ranks = fadd double %first.miss, 6.25
  %new.gap = fdiv double %distances, %ranks
  %new.change = fsub double %value, %last
  store double %value, ptr %trail
  store double %new.change, ptr %change.at
  store double %new.gap, ptr %gap.at
  ret void
}

; A number just below %value: the next one, or the one after that.
define internal double @previous(double %value) {
  %size = call double @llvm.fabs.f64(double %value)
  %digit = fmul double %size, 0x3CB0000000000000
  %step = fadd double %digit, 0x0010000000000000
  %result = fsub double %value, %step
  ret double %result
}

define internal i1 @is.finite(double %value) {
  %nothing = fsub double %value, %value
  %result = fcmp oeq double %nothing, 0.0
  ret i1 %result
}

; Fills %row with the ratios, and then with infinity. Gives their sum, spare lanes included.
define internal double @divide(ptr %values, ptr %divisors, i64 %length, ptr %row) noinline {
entry:
  br label %pass
pass:
  %place = phi i64 [0, %entry], [%place.next, %pass]
  %sums = phi %Numbers [zeroinitializer, %entry], [%sums.next, %pass]
  %value.at = getelementptr double, ptr %values, i64 %place
  %divisor.at = getelementptr double, ptr %divisors, i64 %place
  %ratio.at = getelementptr double, ptr %row, i64 %place
  %value = load %Numbers, ptr %value.at, align 8
  %divisor = load %Numbers, ptr %divisor.at, align 8
  %ratio = fdiv %Numbers %value, %divisor
  store %Numbers %ratio, ptr %ratio.at, align 64
  %sums.next = fadd %Numbers %sums, %ratio
  %place.next = add i64 %place, 8
  %more = icmp slt i64 %place.next, %length
  br i1 %more, label %pass, label %end
end:
  %spare = getelementptr double, ptr %row, i64 %length
  store %Numbers splat (double 0x7FF0000000000000), ptr %spare, align 8
  %sum = call reassoc double @llvm.vector.reduce.fadd.v8f64(double 0.0, %Numbers %sums.next)
  ret double %sum
}

; Each row of %results has two numbers for each rank, and then a count for each limit.
; Those of a row that is not all finite are left as they were. Strides are in bytes.
define void @run(ptr %values, i64 %value.stride, ptr %divisors, i64 %divisor.stride, i64 %rows,
                 i64 %length, ptr %ranks, i64 %rank.count, ptr %limits, i64 %limit.count,
                 ptr %trails, ptr %row, ptr %results) {
entry:
  %pairs = mul i64 %rank.count, 2
  %result.stride = add i64 %pairs, %limit.count
  br label %each.row
each.row:
  %index = phi i64 [0, %entry], [%index.next, %next.row]
  %last.sum = phi double [0.0, %entry], [%sum, %next.row]
  %last.rise = phi double [0.0, %entry], [%rise, %next.row]
  %value.offset = mul i64 %index, %value.stride
  %divisor.offset = mul i64 %index, %divisor.stride
  %result.offset = mul i64 %index, %result.stride
  %own.values = getelementptr i8, ptr %values, i64 %value.offset
  %own.divisors = getelementptr i8, ptr %divisors, i64 %divisor.offset
  %own.pairs = getelementptr double, ptr %results, i64 %result.offset
  %own.counts = getelementptr double, ptr %own.pairs, i64 %pairs
  %sum = call double @divide(ptr %own.values, ptr %own.divisors, i64 %length, ptr %row)
  ; A percentile is expected to speed up or slow down as the sum of the row does.
  %rise = fsub double %sum, %last.sum
  %speeding = fdiv double %rise, %last.rise
  %has.pace = call i1 @is.finite(double %speeding)
  %pace = select i1 %has.pace, double %speeding, double 0.0
  %is.finite = call i1 @is.finite(double %sum)
  br i1 %is.finite, label %each.rank, label %next.row
each.rank:
  %which = phi i64 [0, %each.row], [%which.next, %one.rank]
  %more.ranks = icmp slt i64 %which, %rank.count
  br i1 %more.ranks, label %one.rank, label %each.limit
one.rank:
  %rank.at = getelementptr i64, ptr %ranks, i64 %which
  %rank = load i64, ptr %rank.at
  %trail = getelementptr [3 x double], ptr %trails, i64 %which
  %found = getelementptr [2 x double], ptr %own.pairs, i64 %which
  call void @search(ptr %row, i64 %length, i64 %rank, double %pace, ptr %trail, ptr %found)
  %which.next = add i64 %which, 1
  br label %each.rank
each.limit:
  %place = phi i64 [0, %each.rank], [%place.next, %one.limit]
  %more.limits = icmp slt i64 %place, %limit.count
  br i1 %more.limits, label %one.limit, label %next.row
one.limit:
  %limit.at = getelementptr double, ptr %limits, i64 %place
  %limit = load double, ptr %limit.at
  %split = call %Split @split(ptr %row, i64 %length, double %limit)
  %count = extractvalue %Split %split, 0
  %counted = sitofp i64 %count to double
  %count.at = getelementptr double, ptr %own.counts, i64 %place
  store double %counted, ptr %count.at
  %place.next = add i64 %place, 1
  br label %each.limit
next.row:
  %index.next = add i64 %index, 1
  %more.rows = icmp slt i64 %index.next, %rows
  br i1 %more.rows, label %each.row, label %end
end:
  ret void
}

declare double @llvm.fabs.f64(double)
declare double @llvm.vector.reduce.fadd.v8f64(double, %Numbers)
declare i64 @llvm.vector.reduce.add.v8i64(%Counts)
declare double @llvm.vector.reduce.fmax.v8f64(%Numbers)
declare double @llvm.vector.reduce.fmin.v8f64(%Numbers)
