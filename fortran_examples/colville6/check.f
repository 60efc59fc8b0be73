C     For difplug check: the hand-coded derivatives at every test point.
      PROGRAM COLVILLE6_CHECK
      IMPLICIT NONE
      DOUBLE PRECISION X(6), DF(6), DG(4,6), H(6,6), S, W(4)
      INTEGER IPOINT, NPOINTS
      EXTERNAL COLVILLE6_DATA
      DO 10 IPOINT = 1, NPOINTS()
        CALL TEST_POINT(COLVILLE6_DATA, IPOINT, X, S, W)
        CALL COLVILLE6_HAND_DER(X, DF, DG)
CCHK    DF(J)=F,J=1,6
CCHK    DG(I,J)=G(I),I=1,4,J=1,6
        CALL COLVILLE6_HAND_HES(X, H)
CCHK    H(J,K)=F,J=1,6,K=1,6
        CALL COLVILLE6_HAND_LAG(X, S, W, H)
CCHK    H(J,K)=S*F+W(I)*G(I),I=1,4,J=1,6,K=1,6
   10 CONTINUE
      END
