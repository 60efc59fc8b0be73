C     For difplug check: the hand-coded derivatives at every test point.
      PROGRAM COLVILLE1_CHECK
      IMPLICIT NONE
      DOUBLE PRECISION X(5), DF(5), DG(10,5), H(5,5), S, W(10)
      INTEGER IPOINT, NPOINTS
      EXTERNAL COLVILLE1_DATA
      DO 10 IPOINT = 1, NPOINTS()
        CALL TEST_POINT(COLVILLE1_DATA, IPOINT, X, S, W)
        CALL COLVILLE1_HAND_DER(X, DF, DG)
CCHK    DF(J)=F,J=1,5
CCHK    DG(I,J)=G(I),I=1,10,J=1,5
        CALL COLVILLE1_HAND_HES(X, H)
CCHK    H(J,K)=F,J=1,5,K=1,5
        CALL COLVILLE1_HAND_LAG(X, S, W, H)
CCHK    H(J,K)=S*F+W(I)*G(I),I=1,10,J=1,5,K=1,5
   10 CONTINUE
      END
