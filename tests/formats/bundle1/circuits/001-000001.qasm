OPENQASM 3.0;
include "stdgates.inc";
gate prepare_right_0 w0 {
  h w0;
  s w0;
}
gate prepare_one_1 w0 {
  x w0;
}
gate dilation_2 w0, w1, w2 {
  h w2;
  cx w1, w2;
  rz(0.3333333333333333) w2;
  cx w1, w2;
  h w2;
  rz(1.5707963267948966) w2;
  h w0;
  h w2;
  cx w0, w2;
  rz(0.3333333333333333) w2;
  cx w0, w2;
  h w2;
  h w0;
  rz(-1.5707963267948966) w2;
  sdg w0;
  h w0;
  h w2;
  cx w0, w2;
  rz(0.6666666666666666) w2;
  cx w0, w2;
  h w2;
  h w0;
  s w0;
  rz(1.5707963267948966) w2;
  h w0;
  h w2;
  cx w0, w2;
  rz(0.3333333333333333) w2;
  cx w0, w2;
  h w2;
  h w0;
  rz(-1.5707963267948966) w2;
  h w2;
  cx w1, w2;
  rz(0.3333333333333333) w2;
  cx w1, w2;
  h w2;
}
gate basis_3 w0 {
  sdg w0;
  h w0;
}
qubit[3] q;
bit[2] out;
prepare_right_0 q[0];
prepare_one_1 q[1];
dilation_2 q[0], q[1], q[2];
reset q[2];
basis_3 q[0];
out[0] = measure q[0];
out[1] = measure q[1];
