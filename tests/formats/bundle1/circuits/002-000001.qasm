OPENQASM 3.0;
include "stdgates.inc";
gate prepare_right_0 w0 {
  h w0;
  s w0;
}
gate prepare_one_1 w0 {
  x w0;
}
gate rotation_2 w0 {
  rz(-0.2049183213366241) w0;
}
gate pauli_3 w0, w1 {
  x w0;
  y w1;
}
gate dilation_4 w0, w1, w2 {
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
gate hadamard_5 w0 {
  h w0;
}
gate c_shift_6 w0, w1, w2 {
  x w2;
  cx w1, w0;
  h w1;
  rz(0.7853981633974483) w1;
  cx w2, w1;
  rz(-0.7853981633974483) w1;
  cx w0, w1;
  rz(0.7853981633974483) w1;
  cx w2, w1;
  rz(-0.7853981633974483) w1;
  cx w0, w1;
  rz(0.7853981633974483) w0;
  cx w2, w0;
  rz(-0.7853981633974483) w0;
  cx w2, w0;
  rz(0.7853981633974483) w2;
  h w1;
  cx w1, w0;
  x w2;
}
qubit[5] q;
bit[1] sign;
bit[2] out;
prepare_right_0 q[0];
prepare_one_1 q[1];
rotation_2 q[1];
pauli_3 q[0], q[1];
prepare_right_0 q[2];
prepare_one_1 q[3];
rotation_2 q[3];
rotation_2 q[3];
dilation_4 q[2], q[3], q[4];
reset q[4];
rotation_2 q[3];
hadamard_5 q[4];
c_shift_6 q[1], q[3], q[4];
hadamard_5 q[4];
sign[0] = measure q[4];
reset q[4];
out[0] = measure q[0];
out[1] = measure q[1];
