C     The misfit of a thermistor's law to M readings of resistance.
      SUBROUTINE MISFIT(M, ALPHA, BETA, T0, R)
      IMPLICIT NONE
      INTEGER M, I
      DOUBLE PRECISION ALPHA, BETA, T0, R(M), TEMP, OHMS
      COMMON /READINGS/ TEMP(16), OHMS(16)
CFN,R
      DO I = 1, M
        R(I) = ALPHA*EXP(BETA/(TEMP(I) + T0)) - OHMS(I)
      END DO
CFNEND
      END
