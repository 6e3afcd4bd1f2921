!mod$ v1 sum:b29231c9ba53e3ac
module problems
contains
subroutine saxpy(a,x,y)
real(4),value::a
real(4),intent(in)::x(:)
real(4),intent(inout)::y(:)
end
function dot(x,y) result(total)
real(8),intent(in)::x(:)
real(8),intent(in)::y(:)
real(8)::total
end
function jacobi(u,v) result(change)
real(8),intent(in)::u(:,:)
real(8),intent(inout)::v(:,:)
real(8)::change
end
subroutine multiply(a,b,c)
real(4),intent(in)::a(:,:)
real(4),intent(in)::b(:,:)
real(4),intent(out)::c(:,:)
end
end
