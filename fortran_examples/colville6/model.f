C     Colville 6, an electrical network. The cost F jumps where a rate
C     changes; the four equations G balance the loads.
      SUBROUTINE COLVILLE6_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(6), F, G(4)
      DOUBLE PRECISION A, B, C, PHI, D, E, R1, R2, V
      PARAMETER (A=131.078D0, B=1.48477D0, C=0.90798D0, PHI=1.47588D0)
CFN,F
      R1 = 30D0
      IF (X(1) .GE. 300D0) R1 = 31D0
      IF (X(2) .LT. 100D0) THEN
        R2 = 28D0
      ELSE IF (X(2) .LT. 200D0) THEN
        R2 = 29D0
      ELSE
        R2 = 30D0
      END IF
      F = R1*X(1) + R2*X(2)
CFNEND
CFN,G
      V = X(3)*X(4)/A
      D = C*DCOS(PHI)/A
      E = C*DSIN(PHI)/A
      G(1) = 300D0 - X(1) - V*DCOS(B - X(6)) + D*X(3)**2
      G(2) = -X(2) - V*DCOS(B + X(6)) + D*X(4)**2
      G(3) = -X(5) - V*DSIN(B + X(6)) + E*X(4)**2
      G(4) = 200D0 - V*DSIN(B - X(6)) + E*X(3)**2
CFNEND
      END
