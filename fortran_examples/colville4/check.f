C     For difplug check: the hand-coded derivatives at every test point.
      PROGRAM COLVILLE4_CHECK
      IMPLICIT NONE
      DOUBLE PRECISION X(4), DF(4), DG(1,4), H(4,4), S, W(1)
      INTEGER IPOINT, NPOINTS
      EXTERNAL COLVILLE4_DATA
      DO 10 IPOINT = 1, NPOINTS()
        CALL TEST_POINT(COLVILLE4_DATA, IPOINT, X, S, W)
        CALL COLVILLE4_HAND_DER(X, DF, DG)
CCHK    DF(J)=F,J=1,4
        CALL COLVILLE4_HAND_HES(X, H)
CCHK    H(J,K)=F,J=1,4,K=1,4
        CALL COLVILLE4_HAND_LAG(X, S, W, H)
CCHK    H(J,K)=S*F,J=1,4,K=1,4
   10 CONTINUE
      END
